package inbox

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// MaxDelegated bounds the messages that this peer sends for others at once.
	MaxDelegated = 256
	// maxRemembered bounds the answers kept for repeated requests. A repeat comes
	// within seconds. Should its answer be gone, the target gets the message twice,
	// as delivery at least once allows.
	maxRemembered = 16384
	// delegationBeats is what a call may take besides the attempt itself.
	delegationBeats = 10
	// pingBeats is the pause between pings, and how long each may take.
	pingBeats = 3
	// maxReason bounds, in bytes, what another peer says of a failure.
	maxReason = 1024
)

// delegationKey identifies a SendRequest among its repeats.
type delegationKey struct {
	from           keyspace.ID
	idempotencyKey uint64
}

// delegate has another peer send a message. It runs done with that peer's result,
// in which nil means success, or else with the error of the call.
func (s *Service) delegate(peer rpc.Peer, m Message, done func(*SendError, error)) {
	s.stats.delegated++
	if s.env.Log().IsDebug() {
		s.env.Log().Debug("delivery delegated", "name", m.Notification.Name, "notification", m.Notification.Id, "peer", peer.Address)
	}
	req := &inboxpb.SendRequest{
		IdempotencyKey: s.env.Rand().Uint64(),
		Target:         m.Target,
		WebhookSecret:  m.WebhookSecret,
		Template:       m.Template,
		Notification:   encode(m.Notification),
		Served:         uint32(m.Served),
	}
	timeout := SendTimeout
	if target.KindOf(m.Target) == target.Mail {
		timeout = MailTimeout
	}
	to := rpc.To(peer).Within(timeout + delegationBeats*s.env.Beat())
	call := &delegation{service: s, peer: peer, done: done}
	rpc.Call(s.endpoint, to, req, func(resp *inboxpb.SendResponse, err error) {
		call.finish(decodeFailure(resp.GetFailure()), err)
	})
	call.watch()
}

// delegation is a SendRequest that awaits its answer. The ring ends a call to a near
// peer that has gone, but nobody here watches a far one, so the delegation does.
type delegation struct {
	service *Service
	peer    rpc.Peer
	// done is nil once it has run.
	done  func(*SendError, error)
	timer env.Timer
}

func (d *delegation) watch() {
	if d.done != nil {
		d.timer = d.service.env.After(pingBeats*d.service.env.Beat(), d.ping)
	}
}

func (d *delegation) ping() {
	s := d.service
	if _, near := s.nearPeer(d.peer.ID); near {
		d.watch()
		return
	}
	to := rpc.To(d.peer).Within(pingBeats * s.env.Beat())
	rpc.Call(s.endpoint, to, new(inboxpb.Ping), func(_ *inboxpb.Ping, err error) {
		if status.Code(err) == codes.DeadlineExceeded {
			d.finish(nil, err)
		}
		d.watch()
	})
}

func (d *delegation) finish(failure *SendError, err error) {
	if d.done == nil {
		return
	}
	done := d.done
	d.done = nil
	d.timer.Stop()
	done(failure, err)
}

func servePing(_ rpc.Caller, ping *inboxpb.Ping, reply func(*inboxpb.Ping, error)) { reply(ping, nil) }

// serveSend sends a message for another peer, under this peer's own guard. It never
// passes the message on: the peer that asked decides what happens after a failure.
func (s *Service) serveSend(from rpc.Caller, req *inboxpb.SendRequest, reply func(*inboxpb.SendResponse, error)) {
	if s.config.Sender == nil {
		reply(nil, status.Error(codes.Unimplemented, "the peer delivers nothing"))
		return
	}
	if s.delegationAnswers == nil {
		s.delegationAnswers = newLRU[delegationKey, *inboxpb.SendResponse](maxRemembered)
	}
	// Package rpc drops a repeat while the first is being served. One that comes
	// later, because the answer was lost, gets that answer again.
	key := delegationKey{from: from.ID, idempotencyKey: req.IdempotencyKey}
	if answer, ok := s.delegationAnswers.Peek(key); ok {
		reply(answer, nil)
		return
	}
	notification := new(peercqv1.Notification)
	err := proto.Unmarshal(req.Notification, notification)
	if err != nil || !IsID(notification.Id) {
		reply(nil, s.endpoint.Malformed("a send request has no notification"))
		return
	}
	if s.sendingForOthers >= MaxDelegated {
		reply(nil, status.Error(codes.ResourceExhausted, "the peer is sending too many notifications for others"))
		return
	}

	s.sendingForOthers++
	m := Message{Target: req.Target, WebhookSecret: req.WebhookSecret, Template: req.Template, Notification: notification, Served: Recipients(req.Served)}
	s.config.Sender.Send(m, func(err error) {
		s.sendingForOthers--
		answer := &inboxpb.SendResponse{Failure: encodeFailure(asSendError(err))}
		s.delegationAnswers.Add(key, answer)
		reply(answer, nil)
	})
}

func encodeFailure(failure *SendError) *inboxpb.SendResponse_Failure {
	if failure == nil {
		return nil
	}
	return &inboxpb.SendResponse_Failure{
		Reason:           boundedReason(failure.Reason),
		Permanent:        failure.Permanent,
		Gone:             failure.Gone,
		RetryAfterMicros: failure.RetryAfter.Microseconds(),
		Cause:            failure.Cause,
		Served:           uint32(failure.Served),
	}
}

func decodeFailure(failure *inboxpb.SendResponse_Failure) *SendError {
	if failure == nil {
		return nil
	}
	micros := min(max(failure.RetryAfterMicros, 0), MaxRequestedPause.Microseconds())
	return &SendError{
		Reason:     boundedReason(failure.Reason),
		Permanent:  failure.Permanent,
		Gone:       failure.Gone,
		RetryAfter: time.Duration(micros) * time.Microsecond,
		Cause:      failure.Cause,
		Served:     Recipients(failure.Served),
	}
}

// boundedReason makes a reason short, valid UTF-8.
func boundedReason(reason string) string {
	t := truncator{limit: maxReason}
	return t.text(reason)
}
