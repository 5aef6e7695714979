package inbox

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// A suspended target that may come back, such as a webhook that answers 404 while
// it is deployed, is probed after as long as it has been away, within these bounds.
const (
	firstProbe = time.Minute
	maxProbe   = time.Hour
)

func (idx *index) suspensionKey(lane keyspace.ID) replica.Key {
	return replica.Key{Position: idx.position, Space: suspensionSpace, Name: lane.String()}
}

func (l *lane) suspensionKey() replica.Key { return l.index.suspensionKey(l.id) }

// suspensionChanged has a lane follow its record, whoever wrote it.
func (s *Service) suspensionChanged(c replica.Change) {
	id, _ := parseID(c.Key.Name)
	l, ok := s.peekIndex(c.Key.Position).lanes[id]
	if ok {
		s.scheduleReview(l)
	}
}

// suspend holds back a lane whose target has said that it is gone, and tells the
// user. The delivery is the one that got this answer.
func (s *Service) suspend(tx *replica.Batch, a *attempt, cause storedDelivery, failure *SendError) {
	now := s.env.Now()
	key := a.lane.suspensionKey()
	record := decode[inboxpb.Suspension](s.get(key))
	if record.GetUrl() != fingerprint(a.plan.url) {
		record = &inboxpb.Suspension{Url: fingerprint(a.plan.url), Since: now.UnixMicro()}
	}
	if failure.Permanent && record.NextProbe != 0 {
		// The user was told that it would resume by itself.
		record.Told = false
	}
	record.Reason = boundedReason(failure.Reason)
	record.NextProbe = 0
	if !failure.Permanent {
		away := now.Sub(time.UnixMicro(record.Since))
		record.NextProbe = now.Add(min(max(away, firstProbe), maxProbe)).UnixMicro()
	}
	if !record.Told {
		record.Told = s.tellOfSuspension(tx, a, cause, record)
	}
	tx.Put(key, encode(record), now.Add(s.config.KeepUnread))
}

func describeSuspension(record *inboxpb.Suspension) string {
	text := "suspended after " + record.Reason
	if record.NextProbe != 0 {
		return text + "; it is tried again at least once an hour, or now with 'peerctl notify retry'"
	}
	return text + "; resume it with 'peerctl notify retry'"
}

// Resume ends the suspensions of a URL in one inbox, under whatever names it has.
func (s *Service) Resume(position keyspace.ID, url string, done func(resumed bool, err error)) {
	to := rpc.Owner(position).Within(troubleBeats * s.env.Beat())
	rpc.Call(s.endpoint, to, &inboxpb.ResumeRequest{Url: fingerprint(url)}, func(resp *inboxpb.ResumeResponse, err error) {
		if status.Code(err) == codes.Unimplemented {
			// A released peer heeds no suspension.
			err = nil
		}
		done(resp.GetResumed(), err)
	})
}

func (s *Service) serveResume(from rpc.Caller, req *inboxpb.ResumeRequest, reply func(*inboxpb.ResumeResponse, error)) {
	var ended []replica.Key
	s.records.Scan(replica.Range{Position: from.Key, Space: suspensionSpace}, func(record replica.Record) bool {
		if decode[inboxpb.Suspension](record.Value).GetUrl() == req.Url {
			ended = append(ended, record.Key)
		}
		return true
	})
	if len(ended) == 0 {
		reply(new(inboxpb.ResumeResponse), nil)
		return
	}
	tx := s.records.Begin()
	for _, key := range ended {
		tx.Delete(key)
	}
	tx.Commit(func(err error) { reply(&inboxpb.ResumeResponse{Resumed: true}, err) })
}
