// Package revocation makes every peer of a ring refuse a revoked token.
//
// Revocations are records at one position. Each peer asks that position's owner
// for news once a Period, and keeps all that it ever hears on its own disk. So
// the gate needs no network to judge a token, a partition or a restart revives
// none, and any peer restores what the owner has lost.
//
// Only a peer that has never had the whole list depends on its holders. While those
// are lost and no other peer has restored it, its gate refuses the older tokens.
package revocation

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/authpb"
)

const (
	// Period is how often a peer asks for news.
	Period = 5 * time.Second
	// Spread is how long a revocation may take to be in force at every peer.
	Spread = Period + listMaxAge
	// Max bounds the list, so that it fits into one message.
	Max = 20_000
	// A revocation outlives its token by more than any two clocks differ.
	clockMargin = 24 * time.Hour
	storeKey    = "auth/revocations"
)

var position = keyspace.Hash("auth", "revocations")

// Service is one peer's part. It runs on the loop.
type Service struct {
	endpoint  *rpc.Endpoint
	records   *replica.Records
	env       env.Env
	blocklist *auth.Blocklist

	known set
	// whole says that this peer has had the whole list, in this run or an earlier.
	whole bool
	// digest names the owner's list when last heard, and lost is what that lacked.
	digest []byte
	lost   []*authpb.Revocation
}

// Start keeps blocklist current from now on.
func Start(endpoint *rpc.Endpoint, records *replica.Records, blocklist *auth.Blocklist) *Service {
	s := &Service{endpoint: endpoint, records: records, env: endpoint.Env(), blocklist: blocklist, known: set{}}
	replica.Serve(records, (&owner{endpoint: endpoint, records: records}).serve)
	var saved authpb.List
	if data, ok := s.env.Store().Get([]byte(storeKey)); ok && proto.Unmarshal(data, &saved) == nil {
		s.known.add(saved.Revocations)
		s.whole = !saved.Partial
	}
	s.publish(false)
	poll := func() { s.sync(&authpb.Sync{Add: s.lost, Restores: s.whole}, func(error) {}) }
	s.env.After(0, poll)
	env.Every(s.env, Period, poll)
	return s
}

// RevokeToken withdraws one token. A zero expires means that its end is not
// known, so that it is remembered for ever.
func (s *Service) RevokeToken(id string, expires time.Time, done func(error)) {
	r := &authpb.Revocation{TokenId: id}
	if !expires.IsZero() {
		if expires = expires.Add(clockMargin); expires.Before(s.env.Now()) {
			done(nil)
			return
		}
		r.Expires = expires.UnixMilli()
	}
	s.revoke(r, done)
}

// RevokeUser withdraws all tokens that were made for user up to now.
func (s *Service) RevokeUser(user string, done func(error)) {
	s.revoke(&authpb.Revocation{User: user, IssuedBy: s.env.Now().UnixMilli()}, done)
}

// revoke runs done once r is on two disks, and in force at this peer.
func (s *Service) revoke(r *authpb.Revocation, done func(error)) {
	s.sync(&authpb.Sync{Add: []*authpb.Revocation{r}}, func(err error) {
		if err == nil && !s.known.covers(r) {
			err = status.Errorf(codes.ResourceExhausted, "the ring holds %d revocations, which is the limit; rotate its key instead", Max)
		}
		done(err)
	})
}

func (s *Service) sync(req *authpb.Sync, done func(error)) {
	if s.whole {
		req.Digest = s.digest
	}
	rpc.Call(s.endpoint, rpc.Owner(position), req, func(list *authpb.List, err error) {
		if err == nil && !wellFormed(list.Revocations) {
			err = s.endpoint.Malformed("a revocation that names nothing")
		}
		if err == nil && !bytes.Equal(list.Digest, req.Digest) {
			s.learn(list)
		}
		if s.records.Held() {
			// Nothing is served until the restore ends, and its admin must get in to end it.
			s.publish(true)
		}
		done(err)
	})
}

func (s *Service) learn(list *authpb.List) {
	now := s.env.Now().UnixMilli()
	s.known.add(list.Revocations)
	maps.DeleteFunc(s.known, func(_ string, r *authpb.Revocation) bool { return r.Expires != 0 && r.Expires < now })
	s.whole = s.whole || list.Lost == ""
	s.publish(s.whole)
	if !s.whole {
		s.blocklist.Doubt(errcode.LostError(list.Lost))
	}

	all, theirs := s.known.sorted(), set{}
	theirs.add(list.Revocations)
	s.digest, s.lost = list.Digest, slices.DeleteFunc(slices.Clone(all), theirs.covers)
	s.lost = s.lost[:min(len(s.lost), Max)]

	data, err := proto.Marshal(&authpb.List{Revocations: all, Partial: !s.whole})
	if err == nil {
		err = s.env.Store().Apply([]env.Write{{Key: []byte(storeKey), Value: data}})
	}
	saved := func(err error) {
		if err != nil {
			s.env.Log().Warn("cannot save the revoked tokens; a restart will fetch them again", "error", err)
		}
	}
	if saved(err); err == nil {
		s.env.Store().Sync(saved)
	}
}

func (s *Service) publish(current bool) {
	revoked := auth.Revocations{Tokens: map[string]bool{}, Users: map[string]time.Time{}}
	for _, r := range s.known {
		if r.User != "" {
			revoked.Users[r.User] = time.UnixMilli(r.IssuedBy)
		} else {
			revoked.Tokens[r.TokenId] = true
		}
	}
	s.blocklist.Publish(revoked, current)
}
