package errcode

import (
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Lost is the code, among peers, of a request that depends on a lost stretch. It is
// not Unavailable, which they would try again at once. See ForClient.
const Lost = codes.OutOfRange

// lostReason is in the details of what clients get.
const lostReason = "LOST_STRETCH"

// ForClient turns an error with the code Lost into Unavailable, with a detail that
// tells it from trouble which passes by itself. It leaves any other as it is.
func ForClient(err error) error {
	if status.Code(err) != Lost {
		return err
	}
	plain := status.New(codes.Unavailable, status.Convert(err).Message())
	detailed, err := plain.WithDetails(&errdetails.ErrorInfo{Reason: lostReason, Domain: "peercq"})
	if err != nil {
		return plain.Err()
	}
	return detailed.Err()
}

// IsLost reports whether err is due to a lost stretch, in either form.
func IsLost(err error) bool {
	if status.Code(err) != codes.Unavailable {
		return status.Code(err) == Lost
	}
	for _, detail := range status.Convert(err).Details() {
		info, ok := detail.(*errdetails.ErrorInfo)
		if ok && info.Reason == lostReason {
			return true
		}
	}
	return false
}

// OnlyLost gives such an error as it is, and nil for any other.
func OnlyLost(err error) error {
	if !IsLost(err) {
		return nil
	}
	return err
}

// LostText gives the message of such an error, for an answer that carries it beside
// a partial result. Any other error gives the empty text.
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
