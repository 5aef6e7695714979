package api

import (
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/inbox/target"
)

// targetRules says which targets the ring can serve. It is found out once for a
// request, so that each subscription of a batch can be refused on its own.
type targetRules struct {
	// known is nil unless the request has a target's name.
	known named.Set
	// noMail refuses a mailto: that needs a relay, unless it is nil.
	noMail error
	// olderPeer refuses what a peer of the first release would drop, unless it is nil.
	olderPeer error
}

// needsUpgrade reports whether a peer of the first release cannot read an entry of
// notify. It would drop all targets of that subscription.
func needsUpgrade(entry string) bool { return target.IsName(entry) || target.IsNew(entry) }

// targetsOf lists the targets of all of a request's subscriptions.
func targetsOf[N notifier](subscriptions []N) []string {
	var targets []string
	for _, sub := range subscriptions {
		targets = append(targets, sub.GetNotify()...)
	}
	return targets
}

// rulesFor asks the ring what these entries of notify depend on, which for most is
// nothing. Unless it is only a trial, older peers are from then on kept from a ring
// that would use what they cannot read.
func (s *Server) rulesFor(ctx context.Context, entries []string, trial bool) (rules targetRules, err error) {
	if slices.ContainsFunc(entries, target.NeedsRelay) {
		rules.noMail, err = splitRefusal(awaitDone(ctx, s, s.node.RequireMail))
		if err != nil {
			return rules, err
		}
	}
	if slices.ContainsFunc(entries, target.IsName) {
		rules.known, err = s.namedTargets(ctx)
		if errcode.IsLost(err) {
			rules.known = presumeNamed(rules.known, entries)
		} else if err != nil {
			return rules, err
		}
	}
	if !slices.ContainsFunc(entries, needsUpgrade) {
		return rules, nil
	}
	// A name that is known has had older peers shut out when its target was saved.
	require := s.requireUpgraded
	if !trial && slices.ContainsFunc(entries, target.IsNew) {
		require = s.requireUpgradedForGood
	}
	rules.olderPeer, err = splitRefusal(require(ctx, "it"))
	return rules, err
}

// splitRefusal tells the ring's "no" from its failure to answer.
func splitRefusal(outcome error) (refusal, err error) {
	if status.Code(outcome) == codes.FailedPrecondition {
		return outcome, nil
	}
	return nil, outcome
}

// requireUpgradedForGood is requireUpgraded, after which no older peer can join.
func (s *Server) requireUpgradedForGood(ctx context.Context, what string) error {
	return awaitDone(ctx, s, func(done func(error)) { s.node.RequireUpgradedForGood(what, done) })
}

// check refuses the first entry of a notify that the ring cannot serve.
func (r targetRules) check(entries ...string) error {
	for _, entry := range entries {
		var refusal error
		switch {
		case r.olderPeer != nil && needsUpgrade(entry):
			refusal = r.olderPeer
		case r.noMail != nil && target.NeedsRelay(entry):
			refusal = r.noMail
		case target.IsName(entry) && r.known.Find(entry) == nil:
			return invalid("notify", "%s", noSuchTarget(entry, r.known))
		}
		if refusal != nil {
			return status.Errorf(codes.FailedPrecondition, "the target %s: %s", target.Redact(entry), status.Convert(refusal).Message())
		}
	}
	return nil
}
