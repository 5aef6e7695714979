package client

import (
	"cmp"
	"slices"
	"strings"

	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// One page holds about this many bytes of specs at most.
const pageBytes = 1 << 20

// List describes up to limit of a user's queries whose names come after the
// given one. The next page begins after next, which is empty at the end. If names
// or states are out of reach, the page comes with errcode.Lost.
func (c *Client) List(user string, filter *peercqv1.ListQueriesRequest, after string, limit int, done func(page []*peercqv1.Query, next string, err error)) {
	c.cfg.Catalog.List(scope(user), after, limit, func(entries []catalog.Entry, next string, err error) {
		if err != nil && !errcode.IsLost(err) {
			done(nil, "", err)
			return
		}
		defs, taken := firstMatches(entries, filter)
		if taken < len(entries) {
			next = entries[taken-1].Name
		}
		c.summarizeAll(defs, filter, func(page []*peercqv1.Query, lost error) {
			if lost != nil {
				// Other queries may wait for other peers.
				lost = cmp.Or(c.cfg.Records.LostAnywhere(), lost)
			}
			done(page, next, cmp.Or(err, lost))
		})
	})
}

// firstMatches fills a page, and says how many entries it got through.
func firstMatches(entries []catalog.Entry, filter *peercqv1.ListQueriesRequest) (defs []posted, taken int) {
	size := 0
	for i, entry := range entries {
		if size >= pageBytes {
			return defs, i
		}
		def, readable := decodeEntry(entry)
		if readable && matches(def.Spec, filter) {
			defs = append(defs, def)
			size += len(entry.Definition)
		}
	}
	return defs, len(entries)
}

// matches applies the filters that need no word from the owner.
func matches(q *peercqv1.QuerySpec, filter *peercqv1.ListQueriesRequest) bool {
	for name, wanted := range filter.Labels {
		value, labelled := q.Labels[name]
		if !labelled || value != wanted {
			return false
		}
	}
	if filter.Search == "" {
		return true
	}
	// Searching the secrets would give them away, a letter at a time.
	searched := q.Name + "\n" + spec.RedactURL(q.Url)
	return strings.Contains(strings.ToLower(searched), strings.ToLower(filter.Search))
}

// summarizeAll asks the owners all at once, and keeps the queries in the wanted state.
func (c *Client) summarizeAll(defs []posted, filter *peercqv1.ListQueriesRequest, done func(page []*peercqv1.Query, lost error)) {
	page := make([]*peercqv1.Query, len(defs))
	unwanted := func(q *peercqv1.Query) bool { return filter.State != "" && q.State != filter.State }
	summarized := env.Gather(len(defs), func(lost error) { done(slices.DeleteFunc(page, unwanted), lost) })
	for i, def := range defs {
		c.summarize(def, filter, func(q *peercqv1.Query, lost error) {
			if filter.RevealSecrets {
				q.Spec = def.Spec
			}
			page[i] = q
			summarized(lost)
		})
	}
}

func (c *Client) summarize(def posted, filter *peercqv1.ListQueriesRequest, done func(q *peercqv1.Query, lost error)) {
	if filter.SpecsOnly && filter.State == "" {
		done(c.withDefinition(&peercqv1.Query{}, def), nil)
		return
	}
	c.command(def, cqpb.Action_ACTION_SUMMARIZE, func(q *peercqv1.Query, err error) {
		if err != nil {
			q = c.withDefinition(&peercqv1.Query{State: phase.Unknown.String(), Error: status.Convert(err).Message()}, def)
		}
		done(q, errcode.OnlyLost(err))
	})
}
