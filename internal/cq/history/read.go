package history

import (
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/text/diff"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// A listed entry has this much of its text, and a diff of this size at most.
	listedTextBytes = 1 << 10
	listedDiffBytes = 256 << 10
	// One page holds about pageBytes, and compares texts of about comparedBytes in all.
	pageBytes     = 1 << 20
	comparedBytes = 16 << 20

	// The first release cut texts and diffs at these sizes, and left no sign of it.
	firstTextBytes = 1 << 10
	firstDiffBytes = 4 << 10
)

// Stored is what an owner has of one query's history.
type Stored struct {
	// Newest is from the function of that name.
	Newest string
	// Entries are by their numbers, which run from Oldest to Length.
	Entries        map[uint64]*peercqv1.QueryHistoryEntry
	Oldest, Length uint64
	// Undos are by version. After a partition there may be one from each side.
	Undos map[uint64][]*cqpb.Undo
}

// version is an entry with what can be recovered of its text.
type version struct {
	number uint64
	entry  *peercqv1.QueryHistoryEntry
	// text is the entry's own beginning unless whole is set.
	text  string
	whole bool
	// previous is the text before it, if hasPrevious.
	previous    string
	hasPrevious bool
}

// mayBeCut reports whether the first release may have cut a text to a limit. It
// did so between two characters.
func mayBeCut(text string, limit int) bool { return len(text) > limit-utf8.UTFMax }

func isWhole(entry *peercqv1.QueryHistoryEntry) bool {
	if entry.Version == 0 {
		return !mayBeCut(entry.Text, firstTextBytes)
	}
	return !entry.TextTruncated
}

func isOf(entry *peercqv1.QueryHistoryEntry, text string) bool {
	return strings.HasPrefix(text, entry.Text) && (entry.Version == 0 || int(entry.Size) == len(text))
}

// walk goes from the newest entry to the oldest.
func (s *Stored) walk(yield func(version) bool) {
	// text is the newest that no entry has claimed yet, if known.
	text := s.Newest
	known := true
	for number := s.Length; number >= max(s.Oldest, 1); number-- {
		v := version{number: number, entry: s.Entries[number]}
		if v.entry != nil && hasText(v.entry) {
			v.text = v.entry.Text
			v.whole = isWhole(v.entry)
			if !v.whole && known && isOf(v.entry, text) {
				v.text = text
				v.whole = true
			}
		}
		if v.whole {
			v.previous, v.hasPrevious = s.undo(number, v.text)
		}
		switch {
		case v.hasPrevious:
			text = v.previous
			known = true
		case v.whole && v.text == text:
			known = false
		case known:
			// The entry may be from the side of a partition whose state has lost.
			if older, found := s.undo(number, text); found {
				text = older
			}
		}
		if v.entry != nil && !yield(v) {
			return
		}
	}
}

func (s *Stored) undo(number uint64, text string) (previous string, found bool) {
	for _, undo := range s.Undos[number] {
		if undo.Base == keyspace.Sum(text) {
			previous, err := Decompress(undo.Previous, text)
			return previous, err == nil
		}
	}
	return "", false
}

// Page lists the entries numbered up to req.Before, the newest first.
func (s *Stored) Page(req *cqpb.HistoryRequest) *cqpb.HistoryResponse {
	page := &cqpb.HistoryResponse{}
	var size, compared int
	for v := range s.walk {
		if req.Before != 0 && v.number > req.Before {
			continue
		}
		if len(page.Entries) >= int(req.Limit) || size >= pageBytes || compared >= comparedBytes {
			page.Next = v.number
			break
		}
		entry := v.listed(req.WithoutDiffs)
		page.Entries = append(page.Entries, entry)
		size += proto.Size(entry)
		if !req.WithoutDiffs {
			compared += len(v.text) + len(v.previous)
		}
	}
	return page
}

func (v version) listed(withoutDiff bool) *peercqv1.QueryHistoryEntry {
	entry := proto.CloneOf(v.entry)
	if !hasText(entry) {
		return entry
	}
	entry.Version = v.number
	entry.Text = spec.Clip(v.text, listedTextBytes)
	entry.TextTruncated = !v.whole || len(v.text) > listedTextBytes
	if v.whole {
		entry.Size = uint32(len(v.text))
	}
	switch {
	case withoutDiff || entry.Kind == KindFirst:
		entry.Diff = ""
	case v.hasPrevious:
		entry.Diff, entry.DiffTruncated = diff.UnifiedWithin(v.previous, v.text, listedDiffBytes)
	case v.entry.Version == 0:
		entry.DiffTruncated = mayBeCut(entry.Diff, firstDiffBytes)
	default:
		// A diff that is not stored came of an undo, which has been dropped.
		entry.DiffTruncated = entry.Diff == "" && v.entry.TextTruncated
	}
	return entry
}

// Version finds the text with a number, or the newest if that is zero. With
// preceding, it finds the one before that instead. It gives nil if there is none.
func (s *Stored) Version(number uint64, preceding bool) *peercqv1.QueryVersion {
	for v := range s.walk {
		switch {
		case !hasText(v.entry) || number != 0 && v.number > number:
			continue
		case number != 0 && v.number < number:
			return nil
		case preceding:
			preceding = false
			number = 0
			continue
		}
		return &peercqv1.QueryVersion{Version: v.number, Time: v.entry.Time, Text: v.text, Value: v.entry.Value, Truncated: !v.whole, HasScreenshot: v.entry.HasScreenshot}
	}
	return nil
}
