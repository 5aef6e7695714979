package check

import (
	"cmp"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/history"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Lineage names a query from its creation on, through all its edits. A state's
// generation lasts only for as long as its source and item do.
func Lineage(def *cqpb.Definition) uint64 { return cmp.Or(def.Lineage, def.Generation) }

// OfLineage reports whether a state, which may be nil, is that of the same query
// as def, if under an earlier source or item.
func OfLineage(def *cqpb.Definition, state *cqpb.State) bool {
	return state != nil && (state.Generation == def.Generation || cmp.Or(state.Lineage, state.Generation) == Lineage(def))
}

// continued copies what a stored state, which may be nil, still means under def.
func continued(def *cqpb.Definition, stored *cqpb.State) *cqpb.State {
	var state *cqpb.State
	switch {
	case stored.GetGeneration() == def.Generation:
		state = proto.CloneOf(stored)
	case OfLineage(def, stored):
		state = withoutBaseline(stored)
	case OfTwin(def, stored):
		state = fromTwin(def, stored)
	default:
		state = new(cqpb.State)
	}
	state.Generation = def.Generation
	state.Lineage = def.Lineage
	state.WatchHash = watchHash(def.Spec)
	return state
}

// withoutBaseline keeps what outlasts another source or item: the history, a pause,
// and that its user is waiting to hear of a recovery.
func withoutBaseline(old *cqpb.State) *cqpb.State {
	return &cqpb.State{
		Paused:           old.Paused,
		SpecPaused:       old.SpecPaused,
		Command:          old.Command,
		Failures:         old.Failures,
		UncountedFailure: old.UncountedFailure,
		Error:            old.Error,
		Sequence:         old.Sequence,
		Edits:            old.Edits,
		Provisional:      old.Provisional,
		HistoryLength:    old.HistoryLength,
		RetiredText:      history.Newest(old),
		UndoBytes:        old.UndoBytes,
		OldestUndo:       old.OldestUndo,
		ScreenshotBytes:  old.ScreenshotBytes,
		OldestScreenshot: old.OldestScreenshot,
	}
}

// noteEdit adds an edit to the history, once.
func (s *step) noteEdit() {
	state := s.State
	if state.Edits == s.def.Edits {
		return
	}
	state.Edits = s.def.Edits
	s.record(&peercqv1.QueryHistoryEntry{Kind: history.KindEdited, Detail: s.def.LastEdit})
	if s.def.RequestEdited {
		// A renewed cookie is tried at once, and its result is heard whatever it is.
		state.Recheck = true
		state.Settled = 0
	}
}

// keepVersions turns the step's whole texts into entries and undos. Before is the
// state that the step began with.
func (s *step) keepVersions(before *cqpb.State, screenshot []byte) {
	state := s.State
	previous := history.Newest(before)
	if state.LastChange != nil {
		state.RetiredText = ""
	}
	if history.Newest(state) != history.Last(s.History, previous) {
		// Older texts follow from the newest, so none may change without an entry.
		s.record(&peercqv1.QueryHistoryEntry{Kind: history.KindReread, Text: state.Text, Value: state.Value})
	}
	s.Screenshot = history.Illustrate(s.History, state.HistoryLength, screenshot)
	s.Undos = history.Keep(s.History, state.HistoryLength, previous)
	for _, entry := range s.History {
		if entry.Version == 0 || !entry.Notified {
			continue
		}
		for _, n := range s.Notifications {
			if n.Kind == notification.KindChange && (n.Version == 0 || n.Correction) {
				n.Version = entry.Version
			}
		}
	}
}
