package api

import (
	"context"
	"maps"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/notify/render"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// PutTarget creates or replaces one of the caller's named targets.
func (s *Server) PutTarget(ctx context.Context, req *peercqv1.PutTargetRequest) (*peercqv1.PutTargetResponse, error) {
	if req.Target == nil {
		return nil, invalid("target", "is missing")
	}
	known, err := s.namedTargets(ctx)
	if err != nil && !errcode.IsLost(err) {
		return nil, err
	}
	previous := known.Find(req.Target.Name)
	t, err := completeTarget(req.Target, previous)
	if err != nil {
		return nil, err
	}
	if req.CreateOnly && previous != nil && !proto.Equal(t, previous) {
		return nil, status.Errorf(codes.AlreadyExists, "target %q exists already, and is different", t.Name)
	}
	rules, err := s.rulesFor(ctx, []string{t.Url}, true)
	if err != nil {
		return nil, err
	}
	err = rules.check(t.Url)
	if err != nil {
		return nil, err
	}
	// An older peer that owned an inbox would send to no name and no default.
	err = s.requireUpgradedForGood(ctx, "a named target")
	if err != nil {
		return nil, err
	}
	err = s.storeTarget(ctx, t)
	if err != nil {
		return nil, err
	}
	return &peercqv1.PutTargetResponse{Target: redactTarget(t), Previous: redactTarget(previous)}, nil
}

// ListTargets lists the caller's named targets.
func (s *Server) ListTargets(ctx context.Context, req *peercqv1.ListTargetsRequest) (*peercqv1.ListTargetsResponse, error) {
	known, err := s.namedTargets(ctx)
	incomplete, err := excuse(req, err)
	if err != nil {
		return nil, err
	}
	resp := &peercqv1.ListTargetsResponse{Incomplete: incomplete}
	for _, t := range known {
		resp.Targets = append(resp.Targets, redactTarget(t))
	}
	return resp, nil
}

// DeleteTarget removes a named target that no subscription names, or any by force.
func (s *Server) DeleteTarget(ctx context.Context, req *peercqv1.DeleteTargetRequest) (*peercqv1.DeleteTargetResponse, error) {
	if !target.IsName(req.Name) {
		return nil, invalid("name", "must be the name of a target, such as phone")
	}
	known, err := s.namedTargets(ctx)
	// A target that cannot be read is mended by removing it.
	if err != nil && status.Code(err) != codes.DataLoss && known.Find(req.Name) == nil {
		return nil, err
	}
	removed := known.Find(req.Name)
	if err == nil && removed == nil {
		return nil, status.Error(codes.NotFound, noSuchTarget(req.Name, known))
	}
	if req.Force {
		err = s.removeTarget(ctx, req.Name)
	} else {
		err = s.removeUnused(ctx, req.Name, removed)
	}
	if err != nil {
		return nil, err
	}
	return &peercqv1.DeleteTargetResponse{Target: redactTarget(removed)}, nil
}

func (s *Server) storeTarget(ctx context.Context, t *peercqv1.Target) error {
	return awaitDone(ctx, s, func(done func(error)) { s.node.Targets.Put(auth.CallerFrom(ctx).User, t, done) })
}

func (s *Server) removeTarget(ctx context.Context, name string) error {
	return awaitDone(ctx, s, func(done func(error)) { s.node.Targets.Delete(auth.CallerFrom(ctx).User, name, done) })
}

// namedTargets reads the caller's targets, with their secrets.
func (s *Server) namedTargets(ctx context.Context) (named.Set, error) {
	return await(ctx, s, func(done func(named.Set, error)) {
		named.ReadAll(s.node.Records, auth.CallerFrom(ctx).User, done)
	})
}

// targetToTest gives the settings that a test is about, with their secrets.
func (s *Server) targetToTest(ctx context.Context, req *peercqv1.TestTargetRequest) (*peercqv1.Target, error) {
	if req.Draft == nil && !target.IsName(req.Target) {
		_, err := target.Parse(req.Target)
		if err != nil {
			return nil, invalid("target", "%v", err)
		}
		_, err = target.NewDestination("", "", []string{req.Target}, req.WebhookSecret)
		return &peercqv1.Target{Url: req.Target, WebhookSecret: req.WebhookSecret}, err
	}
	if req.Draft != nil && req.Target != "" {
		return nil, invalid("draft", "stands instead of target; give one or the other")
	}
	if req.WebhookSecret != "" {
		return nil, invalid("webhook_secret", "goes with a URL; a named target has its own")
	}
	known, err := s.namedTargets(ctx)
	if err != nil && known.Find(req.Target) == nil && (req.Draft == nil || !errcode.IsLost(err)) {
		return nil, err
	}
	if req.Draft != nil {
		return completeTarget(req.Draft, known.Find(req.Draft.Name))
	}
	stored := known.Find(req.Target)
	if stored == nil {
		return nil, invalid("target", "%s", noSuchTarget(req.Target, known))
	}
	return stored, nil
}

// redactTarget copies a target, which may be nil, without its secrets.
func redactTarget(t *peercqv1.Target) *peercqv1.Target {
	if t == nil {
		return nil
	}
	safe := proto.CloneOf(t)
	safe.Url = target.Redact(t.Url)
	if t.WebhookSecret != "" {
		safe.WebhookSecret = spec.Hidden
	}
	return safe
}

// completeTarget copies a target as a client sent it, puts back the secrets that
// redactTarget took from stored, which may be nil, and checks the whole.
func completeTarget(sent, stored *peercqv1.Target) (*peercqv1.Target, error) {
	t := proto.CloneOf(sent)
	if target.IsRedacted(t.Url) && t.Url == redactTarget(stored).GetUrl() {
		t.Url = stored.Url
	}
	if t.WebhookSecret == spec.Hidden {
		t.WebhookSecret = stored.GetWebhookSecret()
		if t.WebhookSecret == "" {
			return nil, invalid("webhook_secret", "has %s in place of a secret that this ring does not hold; give the real one", spec.Hidden)
		}
	}
	err := named.Check(t)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	for _, label := range slices.Sorted(maps.Keys(t.Match)) {
		if !spec.ValidLabelName(label) || len(t.Match[label]) > spec.MaxLabelBytes {
			return nil, invalid("match", "no query can have this label %.70q: a name is letters, digits and _ . / -, and a value has at most %d bytes", label, spec.MaxLabelBytes)
		}
	}
	if t.Template == "" {
		return t, nil
	}
	to, err := target.Parse(t.Url)
	if err != nil {
		return nil, invalid("url", "%v", err)
	}
	err = render.CheckTemplate(t.Template, to.Kind == target.Webhook)
	if err != nil {
		return nil, invalid("template", "%v", err)
	}
	return t, nil
}
