package cli

import (
	"cmp"
	"errors"
	"io"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// pageSize is the most that a peer gives in one answer.
const pageSize = 1000

// page is the answer to a listing.
type page interface{ GetNextPageToken() string }

// eachItem visits the items of every page of a listing. Visit may return io.EOF
// to end without an error.
func eachItem[P page, T any](a *app, fetch func(client peercqv1.PeerCQServiceClient, token string) (P, error), items func(P) []T, visit func(T) error) error {
	client, err := a.client()
	if err != nil {
		return err
	}
	for token, more := "", true; more; more = token != "" {
		page, err := fetch(client, token)
		if err != nil {
			return err
		}
		for _, item := range items(page) {
			if err := visit(item); errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
		}
		token = page.GetNextPageToken()
	}
	return nil
}

// finishAfter ends the table of a listing. One that failed keeps its rows so far.
func (t *table) finishAfter(err error, ifEmpty string) error {
	if err != nil {
		return cmp.Or(t.flush(), err)
	}
	return t.finish(ifEmpty)
}
