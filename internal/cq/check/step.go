package check

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/cq/condition"
	"github.com/peercq/peercq/internal/cq/history"
	"github.com/peercq/peercq/internal/cq/schedule"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Outcome is what a step comes to. Its parts must be stored in one write.
type Outcome struct {
	State         *cqpb.State
	Notifications []*peercqv1.Notification
	// History holds the entries numbered up to State.HistoryLength.
	History []*peercqv1.QueryHistoryEntry
	// Undos belong to those entries. See package history.
	Undos []*cqpb.Undo
	// Screenshot belongs to one of them, or is nil.
	Screenshot *cqpb.Screenshot
	// NeedsReport voids the rest: the query fires, so run its report and step
	// again with the result in the observation.
	NeedsReport bool
}

// Moves reports whether the step from a state has taken something new for true, or
// counts a check towards that.
func (o Outcome) Moves(before *cqpb.State) bool {
	if o.NeedsReport {
		return true
	}
	after := o.State
	isAnother := after.Text != before.Text || !proto.Equal(after.LastChange, before.LastChange) || !slices.Equal(after.Seen, before.Seen)
	return isAnother || after.Changes != before.Changes || after.Candidate != 0
}

// step is a transition under way.
type step struct {
	Outcome
	def            *cqpb.Definition
	now            time.Time
	when, stopWhen *condition.Condition
	// taken is set once an observation has become the baseline, and backlog if a
	// feed has more new entries than this step took up.
	taken, backlog bool
}

// Expire takes into account what needs no check, from an adopted state: an edit,
// and that the time or the count is up.
func Expire(def *cqpb.Definition, state *cqpb.State, now time.Time) Outcome {
	s := step{Outcome: Outcome{State: proto.CloneOf(state)}, def: def, now: now}
	s.noteEdit()
	s.stop(limitReached(def, state, now))
	return s.Outcome
}

// Step takes one check into account, from an adopted state.
func Step(def *cqpb.Definition, state *cqpb.State, seen *cqpb.Observation, now time.Time) Outcome {
	s := step{Outcome: Expire(def, state, now), def: def, now: now}
	if !Phase(s.State).Runs() {
		return s.Outcome
	}
	err := s.compile()
	if err != nil {
		seen = &cqpb.Observation{Error: err.Error()}
	}
	s.observe(seen)
	if s.NeedsReport {
		return Outcome{NeedsReport: true}
	}
	if s.taken {
		s.noteOrigin(seen)
	}
	s.State.Recheck = false
	s.keepVersions(state, seen.Screenshot)
	s.State.Settled = s.settledBy(seen)
	if !proto.Equal(s.State, state) {
		s.State.LastCheck = timestamppb.New(now)
	}
	return s.Outcome
}

// StepOnDemand is Step for a check that a user asked for. It counts even while
// the query is paused, and its time is always noted.
func StepOnDemand(def *cqpb.Definition, state *cqpb.State, seen *cqpb.Observation, now time.Time) Outcome {
	running := proto.CloneOf(state)
	running.Paused = false
	outcome := Step(def, running, seen, now)
	if !outcome.NeedsReport {
		outcome.State.Paused = state.Paused
		outcome.State.LastCheck = timestamppb.New(now)
	}
	return outcome
}

// settledBy gives an observation's digest if the same again would change nothing,
// so that the executor need not report it, and otherwise zero.
func (s *step) settledBy(seen *cqpb.Observation) uint64 {
	again := *s
	again.Outcome = Outcome{State: proto.CloneOf(s.State)}
	again.observe(seen)
	if again.NeedsReport || !proto.Equal(again.State, s.State) {
		return 0
	}
	return source.Digest(seen)
}

// compile fails only for a definition posted under a later release.
func (s *step) compile() (err error) {
	err = spec.KnownKeys(s.def.Spec)
	if err != nil {
		return err
	}
	s.when, err = condition.Compile(cmp.Or(s.def.Spec.When, spec.DefaultWhen))
	if err != nil {
		return fmt.Errorf("when: %w", err)
	}
	if s.def.Spec.Stop.GetWhen() == "" {
		return nil
	}
	s.stopWhen, err = condition.Compile(s.def.Spec.Stop.When)
	if err != nil {
		return fmt.Errorf("stop.when: %w", err)
	}
	return nil
}

func (s *step) observe(seen *cqpb.Observation) {
	switch {
	case !Phase(s.State).Runs():
	case seen.Error != "":
		s.fail(seen.Error)
	case s.turnedToSignIn(seen):
		s.fail(reasonSignInForm)
	case seen.Rules > source.ReleasedRules:
		s.observeUnderNewRules(seen)
	default:
		s.observeItem(seen)
	}
}

func (s *step) observeItem(seen *cqpb.Observation) {
	if s.def.Spec.Feed {
		s.observeFeed(seen)
		return
	}
	s.observeText(seen)
}

func (s *step) observeText(seen *cqpb.Observation) {
	state := s.State
	scope := s.when.Scope()
	first := state.LastChange == nil
	facts := condition.Facts{Text: seen.Text, Previous: state.Text, Value: seen.Value, Base: state.Base}
	holds, stops, err := s.evaluate(facts, first)
	if err != nil {
		s.fail(err.Error())
		return
	}
	s.recover(seen)

	// A condition that compares texts waits for the text to stay. Any other, or
	// a stop condition, waits for itself to go on holding: neither confirms the other.
	const (
		awaitWhen = 1
		awaitStop = 2
	)
	var awaited uint64
	switch {
	case scope == condition.SincePrevious && !first && seen.Text != state.Text:
		awaited = source.Digest(seen)
	case stops:
		awaited = awaitStop
	case scope != condition.SincePrevious && holds && !state.Holding:
		awaited = awaitWhen
	}
	confirmed := s.confirm(awaited)
	if !confirmed {
		if first {
			s.remember(seen, false)
		}
		return
	}

	fires := holds && !state.Holding
	state.Holding = holds && scope == condition.Present
	// A state that is out of reach may have told this long ago. See Confirm.
	state.Withheld = state.Holding && (state.Withheld || fires && first && state.Provisional)
	fires = fires && !state.Withheld
	if fires {
		s.tellChange(seen)
	}
	s.remember(seen, fires)
	s.stopIfDue(stops)
}

// evaluate asks both conditions. Only those about the present can hold at first.
func (s *step) evaluate(facts condition.Facts, first bool) (holds, stops bool, err error) {
	ask := func(c *condition.Condition) (bool, error) {
		if c == nil || first && c.Scope() != condition.Present {
			return false, nil
		}
		return c.Holds(facts)
	}
	stops, err = ask(s.stopWhen)
	if err != nil {
		return false, false, fmt.Errorf("stop.when: %w", err)
	}
	holds, err = ask(s.when)
	// The text that stops a query, such as "discontinued", need not have a number.
	if err != nil && !stops {
		return false, false, fmt.Errorf("when: %w", err)
	}
	return holds, stops, nil
}

// confirm counts one more check for what is awaited, which is zero when
// nothing is, and reports whether the wait is over.
func (s *step) confirm(awaited uint64) bool {
	state := s.State
	if awaited != state.Candidate {
		state.Candidate = awaited
		state.Streak = 0
	}
	state.Streak++
	if awaited != 0 && state.Streak < uint32(s.def.Spec.Confirm) {
		return false
	}
	breakStreak(state)
	return true
}

// breakStreak forgets the checks that spoke for a change not yet confirmed.
func breakStreak(state *cqpb.State) {
	state.Candidate = 0
	state.Streak = 0
}

// remember makes a good check the previous one.
func (s *step) remember(seen *cqpb.Observation, notified bool) {
	state := s.State
	switch {
	case state.LastChange == nil:
		s.record(&peercqv1.QueryHistoryEntry{Kind: history.KindFirst, Text: seen.Text, Value: seen.Value, Notified: notified})
	case seen.Text != state.Text || notified:
		s.record(&peercqv1.QueryHistoryEntry{Kind: notification.KindChange, Text: seen.Text, Value: seen.Value, Notified: notified})
	}
	if state.LastChange == nil || seen.Text != state.Text {
		state.LastChange = timestamppb.New(s.now)
	}
	s.taken = true
	state.Text = seen.Text
	state.Value = seen.Value
	if seen.Value != nil && (notified || state.Base == nil) {
		state.Base = seen.Value
	}
}

// noteOrigin keeps where the remembered text came from, and what it is of.
func (s *step) noteOrigin(seen *cqpb.Observation) {
	const maxProductBytes = 1 << 10
	s.State.Origin = spec.Clip(seen.Origin, maxReasonBytes)
	s.State.Doubt = spec.Clip(spec.Doubt(s.def.Spec, seen.Text, seen.Doubt), maxReasonBytes)
	s.State.Product = spec.Clip(cmp.Or(seen.Product, s.State.Product), maxProductBytes)
	s.State.WatchesSignIn = s.State.WatchesSignIn || seen.SignInForm
}

func (s *step) fail(cause string) {
	state := s.State
	breakStreak(state)
	state.Error = spec.Clip(cause, maxReasonBytes)
	if state.Failures >= toldFailures {
		return
	}
	failures := Failures(state) + 1
	if failures < schedule.FailingAfter(spec.Interval(s.def.Spec)) {
		state.Failures = min(failures, toldFailures-1)
		state.UncountedFailure = failures > state.Failures
		return
	}
	state.Failures = toldFailures
	s.tellStatus(notification.KindFailing, state.Error)
}

// recover tells the end of failures that were told, and the first answer of a
// source that had only failed, as a page does until it is published.
func (s *step) recover(seen *cqpb.Observation) {
	neverAnswered := s.State.LastChange == nil && s.State.Failures > 0
	if neverAnswered || s.State.Failures >= toldFailures {
		s.tellRecovery(seen)
	}
	s.State.Failures = 0
	s.State.UncountedFailure = false
	s.State.Error = ""
}

func (s *step) stopIfDue(stopWhenHolds bool) {
	reason := limitReached(s.def, s.State, s.now)
	if reason == "" && stopWhenHolds {
		reason = "stop.when: " + s.def.Spec.Stop.When
	}
	s.stop(reason)
}

func (s *step) stop(reason string) {
	if reason != "" && s.State.StopReason == "" {
		s.State.StopReason = spec.Clip(reason, maxReasonBytes)
		s.tellStatus(notification.KindStopped, s.State.StopReason)
	}
}
