// Package history keeps every text that a query has seen, whole and in little room.
//
// A short text stands in its entry. For a long one the entry has only the
// beginning, and comes with an undo: the text before it, compressed against its
// own. The query's state holds the newest text, so each older one follows from
// there, and the oldest can be dropped without touching the rest.
//
// The package is pure, and slow for long texts: call it off the loop.
package history

import (
	"slices"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/text/diff"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// MaxBytes bounds the undos and screenshots of one query. Beyond it the oldest are dropped.
	MaxBytes = 8 << 20
	// A text of up to this many bytes stands whole in its entry.
	inlineBytes = 256
)

// The kinds of entry that are not also kinds of notification.
const (
	KindFirst  = "first"
	KindReread = "reread"
	KindEdited = "edited"
)

func hasText(entry *peercqv1.QueryHistoryEntry) bool {
	return entry.Kind == KindFirst || entry.Kind == KindReread || entry.Kind == notification.KindChange
}

// Newest is the text from which a query's older ones follow.
func Newest(state *cqpb.State) string {
	if state.LastChange == nil {
		return state.RetiredText
	}
	return state.Text
}

// Keep makes the entries of one step fit to store, and gives their undos. The
// entries come with whole texts, and are numbered up to length. Previous is the
// newest text before them.
func Keep(entries []*peercqv1.QueryHistoryEntry, length uint64, previous string) []*cqpb.Undo {
	var undos []*cqpb.Undo
	for i, entry := range entries {
		if !hasText(entry) {
			continue
		}
		text := entry.Text
		entry.Version = length - uint64(len(entries)-1-i)
		entry.Size = uint32(len(text))
		entry.Text = spec.Clip(text, inlineBytes)
		entry.TextTruncated = len(text) > inlineBytes
		hasDiff := entry.Kind != KindFirst
		switch {
		case len(previous) > inlineBytes || entry.TextTruncated && hasDiff:
			undos = append(undos, &cqpb.Undo{Version: entry.Version, Base: keyspace.Sum(text), Previous: Compress(previous, text)})
		case hasDiff:
			entry.Diff = diff.Unified(previous, text)
		}
		previous = text
	}
	return undos
}

// Illustrate gives a picture to the last of one step's entries that has a text, if
// any has. The entries are as Keep takes them.
func Illustrate(entries []*peercqv1.QueryHistoryEntry, length uint64, jpeg []byte) *cqpb.Screenshot {
	for i, entry := range slices.Backward(entries) {
		if hasText(entry) && len(jpeg) > 0 {
			entry.HasScreenshot = true
			return &cqpb.Screenshot{Version: length - uint64(len(entries)-1-i), Base: keyspace.Sum(entry.Text), Jpeg: jpeg}
		}
	}
	return nil
}

// Last is the text that a query's history ends with, once these entries are in it.
func Last(entries []*peercqv1.QueryHistoryEntry, previous string) string {
	for _, entry := range slices.Backward(entries) {
		if hasText(entry) {
			return entry.Text
		}
	}
	return previous
}
