package api

import (
	"encoding/base64"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// MaxName bounds a name in bytes.
	MaxName = 200
	// MaxBatch bounds the items of one bulk request.
	MaxBatch = 1000

	defaultPageSize = 100
	maxPageSize     = 1000
)

// invalid refuses a request for the sake of one field.
func invalid(field, format string, args ...any) error {
	return status.Errorf(codes.InvalidArgument, "%s: %s", field, fmt.Sprintf(format, args...))
}

// checkName accepts any printable text that can be told apart in a listing.
func checkName(field, name string) error {
	switch {
	case name == "":
		return invalid(field, "must not be empty; give one such as camera-price")
	case len(name) > MaxName:
		return invalid(field, "has %d bytes; the limit is %d", len(name), MaxName)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
		return invalid(field, "%q must be text without control characters, such as camera-price", name)
	case strings.TrimSpace(name) != name:
		return invalid(field, "%q must not start or end with a space", name)
	}
	return nil
}

func checkBatch(field string, items int) error {
	if items > MaxBatch {
		return invalid(field, "has %d items; send at most %d in one request", items, MaxBatch)
	}
	return nil
}

// itemErrors lists the failures among errs, which has an entry for each item
// of a bulk request.
func itemErrors(errs []error, name func(index int) string) []*peercqv1.ItemError {
	var failures []*peercqv1.ItemError
	for i, err := range errs {
		if err != nil {
			s := status.Convert(err)
			failures = append(failures, &peercqv1.ItemError{Index: uint32(i), Name: name(i), Code: uint32(s.Code()), Message: s.Message()})
		}
	}
	return failures
}

// pageSize brings a request's page_size into range. Zero asks for the default.
func pageSize[N int32 | uint32](requested N) int {
	if requested <= 0 {
		return defaultPageSize
	}
	return int(min(requested, maxPageSize))
}

// pageToken wraps a cursor for clients. The empty cursor ends a listing.
func pageToken(cursor string) string { return base64.RawURLEncoding.EncodeToString([]byte(cursor)) }

// pageCursor undoes pageToken.
func pageCursor(token string) (string, error) {
	cursor, err := base64.RawURLEncoding.DecodeString(token)
	if err != nil {
		return "", invalid("page_token", "is not the next_page_token of an earlier answer")
	}
	return string(cursor), nil
}
