package check

import (
	"cmp"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/cq/condition"
	"github.com/peercq/peercq/internal/cq/history"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// maxAmountBytes is the longest text that is taken to be about its number.
const maxAmountBytes = 100

const (
	reasonSameSource    = "Correction: the source has not changed, but PeerCQ misread it before its upgrade."
	reasonChangedSource = "Correction: the source has changed, and PeerCQ may have misread it before its upgrade."
)

// observeUnderNewRules takes an observation that the newest rules have read, whichever
// have read the baseline.
func (s *step) observeUnderNewRules(seen *cqpb.Observation) {
	state := s.State
	s.taken = false
	s.backlog = false
	changes := state.Changes
	upgrading := HasReleasedBaseline(state)
	released := cmp.Or(state.Reading.GetOther(), baselineOf(state))
	switch {
	case !upgrading || seen.Released == nil || seen.Released.Error != "":
		// What the released rules once read and now cannot has surely changed.
		s.observeItem(seen)
	case s.def.Spec.Feed:
		s.rereadFeed(seen)
	default:
		s.rereadText(seen)
	}
	if !s.taken {
		return
	}
	s.reading().Rules = seen.Rules
	if seen.Released != nil && (upgrading || state.Reading.CompareUntil == nil) {
		state.Reading.CompareUntil = timestamppb.New(s.now.Add(ComparisonLasts))
	}
	s.keepReleasedBaseline(released, seen.Released, state.Changes > changes)
}

func (s *step) reading() *cqpb.Reading {
	if s.State.Reading == nil {
		s.State.Reading = new(cqpb.Reading)
	}
	return s.State.Reading
}

// rereadText has the released rules decide whether the source has changed, and the
// new ones set the baseline.
func (s *step) rereadText(seen *cqpb.Observation) {
	changed := seen.Released.Text != s.State.Text
	misread := s.misread(seen)
	switch {
	case changed && misread:
		// No condition is asked about a wrong number. The correction tells the change.
		s.recover(seen)
		if !s.confirm(source.Digest(seen)) {
			return
		}
	case changed:
		s.observeText(asReleased(seen))
		if !s.taken {
			return
		}
	}
	s.rebase(seen, misread)
	if Phase(s.State).Runs() {
		s.observeText(seen)
	}
}

// asReleased is the released reading of an observation, with its report.
func asReleased(seen *cqpb.Observation) *cqpb.Observation {
	released := proto.CloneOf(seen.Released)
	released.Report = seen.Report
	return released
}

// misread reports whether the released rules get wrong what the query is about. The
// first number of a long text is not that, unless the query uses it.
func (s *step) misread(seen *cqpb.Observation) bool {
	q := s.def.Spec
	if q.Stock {
		return seen.Text != seen.Released.Text
	}
	usesNumber := q.Price || q.Gauge || s.when.UsesNumbers() || s.stopWhen != nil && s.stopWhen.UsesNumbers()
	selects := q.Css != "" || q.Xpath != "" || q.Jq != "" || q.Csv != nil || q.Regex != ""
	isAmount := selects && max(len(seen.Text), len(seen.Released.Text)) <= maxAmountBytes
	return (usesNumber || isAmount) && !sameNumber(seen.Value, seen.Released.Value)
}

func sameNumber(a, b *float64) bool { return a == b || a != nil && b != nil && *a == *b }

// rebase puts the new reading in place of the released one. It tells a correction
// if the value was wrong, or if only the misreading kept the condition from holding.
func (s *step) rebase(seen *cqpb.Observation, misread bool) {
	state := s.State
	wasWrong := misread && (seen.Text != state.Text || !sameNumber(seen.Value, state.Value))
	holds := s.holdsFor(seen)
	comesToHold := holds && !state.Holding && (wasWrong || !s.holdsFor(seen.Released))
	told := wasWrong || comesToHold
	if told {
		s.tellCorrection(seen, comesToHold)
		state.Holding = holds
	}
	if told || seen.Text != state.Text {
		s.record(&peercqv1.QueryHistoryEntry{Kind: history.KindReread, Text: seen.Text, Value: seen.Value, Notified: told})
	}
	if !sameNumber(seen.Value, state.Value) {
		state.Base = seen.Value
	}
	state.Text = seen.Text
	state.Value = seen.Value
	s.taken = true
}

// holdsFor asks a condition that is about the present. Any other does not hold.
func (s *step) holdsFor(seen *cqpb.Observation) bool {
	if s.when.Scope() != condition.Present {
		return false
	}
	holds, err := s.when.Holds(condition.Facts{Text: seen.Text, Value: seen.Value})
	return holds && err == nil
}

// tellCorrection counts towards stop.count only if it is what the query waits for.
func (s *step) tellCorrection(seen *cqpb.Observation, counts bool) {
	s.tellChange(seen)
	n := s.Notifications[len(s.Notifications)-1]
	n.Correction = true
	n.Reason = reasonSameSource
	if seen.Released.Text != s.State.Text {
		n.Reason = reasonChangedSource
	}
	if !counts {
		s.State.Changes--
	}
}

// rereadFeed tells the entries that are new by their released ids, and then
// remembers all by their new ones.
func (s *step) rereadFeed(seen *cqpb.Observation) {
	s.observeFeed(asReleased(seen))
	if !s.taken || s.backlog {
		s.taken = false
		return
	}
	s.rememberEntries(seen.Entries)
	s.State.Text = seen.Text
}

// keepReleasedBaseline has Reading.other follow a check, as if the first release
// had made it. Released is nil once no peer of that release is reckoned with.
func (s *step) keepReleasedBaseline(before *cqpb.Baseline, released *cqpb.Observation, told bool) {
	state := s.State
	state.Reading.Other = nil
	if released == nil || released.Error != "" {
		return
	}
	if s.def.Spec.Feed {
		if !s.backlog {
			s.rememberEntries(released.Entries)
		}
		return
	}
	other := &cqpb.Baseline{Text: released.Text, Value: released.Value, Base: before.Base, Holding: s.holdsFor(released)}
	if told || other.Base == nil || sameNumber(state.Base, state.Value) {
		other.Base = cmp.Or(released.Value, other.Base)
	}
	if !proto.Equal(other, baselineOf(state)) {
		state.Reading.Other = other
	}
}

// comparableReport is a report's text by the rules that read its last run, which
// this run is about to replace.
func (s *step) comparableReport(report *cqpb.Observation) string {
	if report.Rules <= source.ReleasedRules {
		return report.Text
	}
	wasReleased := hasReleasedReport(s.State)
	s.reading().ReportRules = report.Rules
	if wasReleased && report.Released != nil && report.Released.Error == "" {
		return report.Released.Text
	}
	return report.Text
}
