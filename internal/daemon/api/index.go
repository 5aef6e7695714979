package api

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/text/duration"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// The lifetimes of index entries and registrations.
const (
	minTTL     = time.Second
	defaultTTL = time.Hour
)

func lifetime(ttl *durationpb.Duration, longest time.Duration) (time.Duration, error) {
	if ttl == nil {
		return defaultTTL, nil
	}
	d := ttl.AsDuration()
	if d < minTTL || d > longest {
		return 0, invalid("ttl", "%s is not between %s and %s", d, duration.Format(minTTL), duration.Format(longest))
	}
	return d, nil
}

func checkIndexText(field, text string, limit int) error {
	if text == "" {
		return invalid(field, "must not be empty")
	}
	if len(text) > limit {
		return invalid(field, "has %d bytes; the limit is %d", len(text), limit)
	}
	return nil
}

func checkIndexEntry(key, value string) error {
	if err := checkIndexText("key", key, cup.MaxIndexKey); err != nil {
		return err
	}
	return checkIndexText("value", value, cup.MaxIndexValue)
}

// PutIndexEntry adds or refreshes one value of a key.
func (s *Server) PutIndexEntry(ctx context.Context, req *peercqv1.PutIndexEntryRequest) (*peercqv1.PutIndexEntryResponse, error) {
	if err := s.admit(ctx); err != nil {
		return nil, err
	}
	if err := checkIndexEntry(req.Key, req.Value); err != nil {
		return nil, err
	}
	ttl, err := lifetime(req.Ttl, cup.MaxTTL)
	if err != nil {
		return nil, err
	}
	entry := &peercqv1.IndexEntry{Value: req.Value, Expires: timestamppb.New(time.Now().Add(ttl))}
	err = awaitDone(ctx, s, func(done func(error)) {
		s.node.Index.Directory.Put(auth.CallerFrom(ctx).User, req.Key, req.Value, ttl, done)
	})
	if err != nil {
		return nil, err
	}
	return &peercqv1.PutIndexEntryResponse{Entry: entry}, nil
}

// GetIndexEntries returns a key's values from the nearest cache.
func (s *Server) GetIndexEntries(ctx context.Context, req *peercqv1.GetIndexEntriesRequest) (*peercqv1.GetIndexEntriesResponse, error) {
	if err := checkIndexText("key", req.Key, cup.MaxIndexKey); err != nil {
		return nil, err
	}
	key := cup.IndexKey(req.Key)
	found, err := await(ctx, s, func(done func(cup.Result, error)) {
		// The caches carry no errors, so the owner's refusal would come as a timeout.
		lost := s.node.Records.Lost(key.Position)
		if lost != nil {
			done(cup.Result{}, lost)
			return
		}
		s.node.Index.Get(key, done)
	})
	if err != nil {
		return nil, err
	}
	resp := &peercqv1.GetIndexEntriesResponse{Hops: uint32(found.Hops)}
	for _, e := range found.Entries {
		resp.Entries = append(resp.Entries, &peercqv1.IndexEntry{Value: e.Value, Expires: timestamppb.New(e.Expires.Truncate(time.Millisecond))})
	}
	return resp, nil
}

// DeleteIndexEntry removes one value of a key.
func (s *Server) DeleteIndexEntry(ctx context.Context, req *peercqv1.DeleteIndexEntryRequest) (*peercqv1.DeleteIndexEntryResponse, error) {
	if err := checkIndexEntry(req.Key, req.Value); err != nil {
		return nil, err
	}
	err := awaitDone(ctx, s, func(done func(error)) {
		s.node.Index.Directory.Remove(auth.CallerFrom(ctx).User, req.Key, req.Value, done)
	})
	if err != nil {
		return nil, err
	}
	return &peercqv1.DeleteIndexEntryResponse{}, nil
}
