package api

import (
	"encoding/base64"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	// MaxName bounds a name in bytes.
	MaxName = 200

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

// pageSize brings a request's page_size into range. Zero asks for the default.
func pageSize[N int32 | uint32](requested N) int {
	if requested <= 0 {
		return defaultPageSize
	}
	return int(min(requested, maxPageSize))
}

// pageToken wraps a cursor for clients. The empty cursor ends a listing.
func pageToken(cursor string) string { return base64.RawURLEncoding.EncodeToString([]byte(cursor)) }

var errPageToken = invalid("page_token", "is not the next_page_token of an earlier answer")

// pageBytes undoes pageToken, for a cursor that whoever reads it checks.
func pageBytes(token string) ([]byte, error) {
	cursor, err := base64.RawURLEncoding.DecodeString(token)
	if err != nil {
		return nil, errPageToken
	}
	return cursor, nil
}

// pageCursor undoes pageToken, for a cursor that is a name or a number. Anything
// else would sort somewhere too, and give a wrong page or pass for the end.
func pageCursor(token string) (string, error) {
	cursor, err := pageBytes(token)
	if err != nil || len(cursor) > 0 && checkName("page_token", string(cursor)) != nil {
		return "", errPageToken
	}
	return string(cursor), nil
}
