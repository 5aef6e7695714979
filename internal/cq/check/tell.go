package check

import (
	"strconv"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/cq/condition"
	"github.com/peercq/peercq/internal/cq/history"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/text/diff"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// Four such texts fit into a notification.
	maxToldBytes   = 60 << 10
	maxReasonBytes = 1 << 10
)

func (s *step) tellChange(seen *cqpb.Observation) {
	n := &peercqv1.Notification{Kind: notification.KindChange, Text: seen.Text, Previous: s.State.Text, Value: seen.Value}
	n.PreviousValue = s.State.Value
	n.First = s.State.LastChange == nil
	n.Condition = s.toldCondition()
	if s.when.Scope() == condition.SinceBase {
		n.Base = s.State.Base
	}
	n.Diff, n.Truncated = diff.UnifiedWithin(n.Previous, n.Text, maxToldBytes)
	n.Report = s.report(seen)
	s.State.Changes++
	s.tell(n, s.nextSequence(), n.Previous, n.Text)
}

// toldCondition is empty for the default, which says no more than "changed" does.
func (s *step) toldCondition() string {
	if s.def.Spec.When == spec.DefaultWhen {
		return ""
	}
	return s.def.Spec.When
}

// tellRecovery carries the text, since that is what the user has been waiting for.
func (s *step) tellRecovery(seen *cqpb.Observation) {
	n := &peercqv1.Notification{Kind: notification.KindRecovered, Text: seen.Text, Value: seen.Value, First: s.State.LastChange == nil}
	if s.State.Failures >= toldFailures {
		s.tell(n, s.nextSequence())
	} else {
		// Peers of the first release do not tell this one. If it took a sequence
		// number, they would give other ids to all that follow.
		s.tell(n, history.KindFirst, strconv.FormatUint(s.State.Sequence, 10))
	}
	s.record(&peercqv1.QueryHistoryEntry{Kind: n.Kind, Notified: true})
}

// tellStatus leaves the reason out of the id: two peers may word one failure differently.
func (s *step) tellStatus(kind, reason string) {
	s.tell(&peercqv1.Notification{Kind: kind, Reason: reason}, s.nextSequence())
	s.record(&peercqv1.QueryHistoryEntry{Kind: kind, Detail: reason, Notified: true})
}

func (s *step) nextSequence() string {
	s.State.Sequence++
	return strconv.FormatUint(s.State.Sequence, 10)
}

// tell derives the id from the cause alone, so that a check which is redone on
// another peer gives the same.
func (s *step) tell(n *peercqv1.Notification, cause ...string) {
	q := s.def.Spec
	n.Id = notification.ID(n.Kind, s.def.User, q.Name, append(cause, strconv.FormatUint(s.def.Generation, 16))...)
	n.Name = q.Name
	n.Time = timestamppb.New(s.now)
	n.Url = spec.ShownURL(q, s.now)
	n.Labels = q.Labels
	for _, text := range []*string{&n.Text, &n.Previous, &n.Diff, &n.Report} {
		n.Truncated = n.Truncated || len(*text) > maxToldBytes
		*text = spec.Clip(*text, maxToldBytes)
	}
	s.Notifications = append(s.Notifications, n)
}

// report is the query part of the paper's CQ: what differs from its last run.
// A report that fails does not hold back the notification.
func (s *step) report(seen *cqpb.Observation) string {
	switch {
	case s.def.Spec.Report == nil:
		return ""
	case seen.Report == nil:
		s.NeedsReport = true
		return ""
	case seen.Report.Error != "":
		return "The report failed: " + seen.Report.Error
	}
	last := s.State.Report
	now := s.comparableReport(seen.Report)
	s.State.Report = seen.Report.Text
	report, _ := diff.UnifiedWithin(last, now, maxToldBytes)
	return report
}

func (s *step) record(entry *peercqv1.QueryHistoryEntry) {
	entry.Time = timestamppb.New(s.now)
	s.History = append(s.History, entry)
	s.State.HistoryLength++
}
