package cli

import (
	"cmp"
	"errors"
	"io"

	"github.com/peercq/peercq/internal/env/errcode"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// pageSize is the most that a peer gives in one answer.
const pageSize = 1000

// page is the answer to a listing.
type page interface{ GetNextPageToken() string }

// eachItem visits the items of every page of a listing. Visit may return io.EOF
// to end without an error. A listing that says that it is incomplete fails at its
// end, once all that it has is visited.
func eachItem[P page, T any](a *app, fetch func(client peercqv1.PeerCQServiceClient, token string) (P, error), items func(P) []T, visit func(T) error) error {
	client, err := a.client()
	if err != nil {
		return err
	}
	var incomplete error
	for token, more := "", true; more; more = token != "" {
		page, err := fetch(client, token)
		if err != nil {
			return err
		}
		incomplete = cmp.Or(incomplete, incompleteError(page))
		for _, item := range items(page) {
			if err := visit(item); errors.Is(err, io.EOF) {
				return incomplete
			} else if err != nil {
				return err
			}
		}
		token = page.GetNextPageToken()
	}
	return incomplete
}

// incompleteError gives nil unless a page is of a listing that lacks lost records.
func incompleteError(p page) error {
	partial, ok := p.(interface{ GetIncomplete() string })
	if !ok {
		return nil
	}
	return errcode.LostError(partial.GetIncomplete())
}

// finishAfter ends the table of a listing. One that failed keeps its rows so far.
func (t *table) finishAfter(err error, ifEmpty string) error {
	if err != nil {
		return cmp.Or(t.flush(), err)
	}
	return t.finish(ifEmpty)
}
