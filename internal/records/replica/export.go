package replica

import (
	"bytes"
	"slices"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// One answer to Export looks at no more keys than this, unless one position has more.
const exportKeys = 4096

// Export reads one page of the ring's visible records in some spaces, in key order,
// from any peer. The first page is from nil, and the last has no next.
func (r *Records) Export(spaces []Space, from []byte, done func(*replicapb.Exported, error)) {
	if from == nil {
		from = Key{}.Encode()
	}
	req := &replicapb.Export{From: from}
	for _, space := range spaces {
		req.Spaces = append(req.Spaces, byte(space))
	}
	rpc.Call(r.endpoint, rpc.Owner(positionOf(from)), req, func(page *replicapb.Exported, err error) {
		if err == nil && (!wellFormed(page.Entries) || page.Next != nil && !isCursorAfter(page.Next, from)) {
			err = r.endpoint.Malformed("a page of records that does not decode, or leads nowhere")
		}
		done(page, err)
	})
}

func isCursorAfter(next, from []byte) bool { return validKey(next) && bytes.Compare(next, from) > 0 }

// serveExport goes as far as this peer is current without a break.
func (r *Records) serveExport(from rpc.Caller, req *replicapb.Export, reply func(*replicapb.Exported, error)) {
	if !validKey(req.From) || positionOf(req.From) != from.Key {
		reply(nil, r.endpoint.Malformed("an export from a key that belongs elsewhere"))
		return
	}
	lost := r.LostAnywhere()
	if lost != nil {
		reply(nil, lost)
		return
	}
	current, _ := r.owned.minus(r.mustPull()).find(string(req.From))
	scan := &exportScan{r: r, wanted: req.Spaces, cursor: string(req.From)}
	for scan.cursor < current.hi && !scan.full {
		scan.advance(current.hi)
	}
	page := &replicapb.Exported{Entries: scan.entries}
	if scan.cursor < recordsEnd {
		// The end of a span is a position without a space.
		page.Next = []byte(scan.cursor)
		for !validKey(page.Next) {
			page.Next = append(page.Next, 0)
		}
	}
	reply(page, nil)
}

// exportScan fills one page. It ends between two positions if it can, so that the
// records which are written together are read together.
type exportScan struct {
	r      *Records
	wanted []byte
	cursor string

	entries      []*replicapb.Entry
	size, looked int
	full         bool
	// position is the one being read, and whole counts the entries of those before it.
	position keyspace.ID
	whole    int
}

// advance reads on until it is full, or meets a space that it can leap over.
func (s *exportScan) advance(end string) {
	from := s.cursor
	s.cursor = end
	s.r.store.Scan([]byte(from), []byte(end), func(key, data []byte) bool {
		if position := positionOf(key); position != s.position {
			s.position = position
			s.whole = len(s.entries)
		}
		s.looked++
		if s.size >= messageBytes || s.looked > exportKeys {
			s.endAt(key)
			return false
		}
		if !slices.Contains(s.wanted, byte(spaceOf(key))) {
			s.cursor = min(string(prefixEnd(key[:positionEnd+1])), end)
			return false
		}
		record, ok := s.r.decodeStored(key, data)
		if ok && s.r.visible(&record) {
			entry := copyEntry(key, data)
			s.entries = append(s.entries, entry)
			s.size += entrySize(entry)
		}
		return ok
	})
}

func (s *exportScan) endAt(key []byte) {
	s.full = true
	s.cursor = string(key)
	if s.whole > 0 {
		s.entries = s.entries[:s.whole]
		s.cursor = string(Key{Position: s.position}.Encode())
	}
}
