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
