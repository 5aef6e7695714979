// Package errcode says what an error's status code means, to peers and to their
// clients alike.
package errcode

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Retryable reports whether err says nothing against the request itself.
func Retryable(err error) bool {
	code := status.Code(err)
	return code == codes.Unavailable || code == codes.DeadlineExceeded
}

// Lost is the code of a request that depends on a lost stretch. Among peers it
// is not Unavailable, which they would try again at once. Clients get Unavailable.
const Lost = codes.OutOfRange

// IsLost reports whether err has the code Lost.
func IsLost(err error) bool { return status.Code(err) == Lost }

// LostText gives the message of an error with the code Lost, for an answer that
// carries it beside a partial result. Any other error gives the empty text.
func LostText(err error) string {
	if !IsLost(err) {
		return ""
	}
	return status.Convert(err).Message()
}

// LostError undoes LostText.
func LostError(text string) error {
	if text == "" {
		return nil
	}
	return status.Error(Lost, text)
}
