package lbm

import (
	"slices"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

// One answer to Fetch looks at no more records, and holds no more bytes, than this.
const (
	fetchRecords = 256
	fetchBytes   = 512 << 10
)

// serveFetch gives a holder one page of the shard's names that belong with it.
func (s *Service) serveFetch(from rpc.Caller, req *lbmpb.Fetch, reply func(*lbmpb.Fetched, error)) {
	covered, spans, ok := fetchScope(req)
	if !ok {
		reply(nil, s.endpoint.Malformed("a fetch's arcs or cells"))
		return
	}
	if req.Founded {
		if err := s.checkLost(from.Key); err != nil {
			reply(nil, err)
			return
		}
	}
	page, now, visited, bytes := &lbmpb.Fetched{Cornerstone: s.cornerstoneOf(from.Key)}, s.env.Now(), 0, 0
	s.records.Scan(replica.Range{Position: from.Key, Space: registrationSpace, After: req.After, Hidden: true}, func(stored replica.Record) bool {
		if !stored.Visible(now) {
			stored.Value = nil // but it counts towards the page, or a page could take long
		}
		record, pairs := heldForm(stored.Key.Name, stored), uint64(0)
		for i, key := range record.Attrs.Keys() {
			if slices.ContainsFunc(spans[key], func(span matrix.Span) bool { return span.Contains(record.Point) }) ||
				len(covered) > 0 && covered.contain(headOf(key)) {
				pairs |= 1 << i
			}
		}
		if pairs != 0 {
			page.Names, page.Pairs = append(page.Names, nameProto(record, now)), append(page.Pairs, pairs)
			bytes += len(stored.Value)
		}
		if visited++; visited >= fetchRecords || bytes >= fetchBytes {
			page.Cursor = record.Name
		}
		return page.Cursor == ""
	})
	reply(page, nil)
}

func fetchScope(req *lbmpb.Fetch) (covered arcs, spans map[attrs.Key][]matrix.Span, ok bool) {
	for _, pb := range req.Arcs {
		arc, ok := arcFrom(pb)
		if !ok {
			return nil, nil, false
		}
		covered = append(covered, arc)
	}
	spans = make(map[attrs.Key][]matrix.Span, len(req.Cells))
	for _, pb := range req.Cells {
		a, l, ok := addressFrom(pb)
		if !ok {
			return nil, nil, false
		}
		spans[a.key] = append(spans[a.key], l.Span(a.Partition))
	}
	return sortedArcs(covered), spans, true
}
