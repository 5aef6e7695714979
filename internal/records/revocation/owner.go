package revocation

import (
	"bytes"
	"crypto/sha256"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/authpb"
)

// However many peers ask, the owner reads its records once in this time.
const listMaxAge = time.Second

// owner answers for the list while its position is this peer's.
type owner struct {
	endpoint *rpc.Endpoint
	records  *replica.Records

	list *authpb.List
	read time.Time
	// restored is set, while the list is in a lost stretch, once a peer that has had
	// all of it has put back what it knows.
	restored bool
}

func (o *owner) serve(from rpc.Caller, req *authpb.Sync, reply func(*authpb.List, error)) {
	if from.Key != position || !wellFormed(req.Add) {
		reply(nil, o.endpoint.Malformed("a revocation that names nothing, or belongs elsewhere"))
		return
	}
	lost := o.lostUnlessRestored(req)
	answer := func(list *authpb.List, err error) {
		told := &authpb.List{Digest: list.Digest, Lost: errcode.LostText(lost)}
		if !bytes.Equal(list.Digest, req.Digest) {
			told.Revocations = list.Revocations
		}
		reply(told, err)
	}
	if len(req.Add) == 0 {
		if o.list == nil || o.endpoint.Env().Now().Sub(o.read).Abs() > listMaxAge {
			o.load()
		}
		answer(o.list, nil)
		return
	}
	// Commit applies at once and calls back later, so the list is read while
	// this peer is still sure to own it.
	var list *authpb.List
	o.add(req.Add).Commit(func(err error) { answer(list, err) })
	list = o.load()
}

// lostUnlessRestored fails while the list may lack what only lost peers had.
func (o *owner) lostUnlessRestored(req *authpb.Sync) error {
	lost := o.records.Lost(position)
	if lost == nil {
		o.restored = false
		return nil
	}
	if !o.restored && req.Restores {
		// What the sender adds is measured against the list that it last got.
		o.restored = bytes.Equal(req.Digest, o.load().Digest)
	}
	if o.restored {
		return nil
	}
	return lost
}

func (o *owner) add(list []*authpb.Revocation) *replica.Batch {
	held, batch := set{}, o.records.Begin()
	held.add(o.load().Revocations)
	for _, r := range list {
		key := replica.Key{Position: position, Space: replica.AuthSpaces, Name: nameOf(r)}
		if held.covers(r) {
			batch.Confirm(key)
			continue
		}
		value, err := proto.Marshal(r)
		if err != nil || len(held) >= Max && held[key.Name] == nil {
			continue
		}
		var expires time.Time
		if r.Expires != 0 {
			expires = time.UnixMilli(r.Expires)
		}
		batch.Put(key, value, expires)
		held[key.Name] = r
	}
	return batch
}

func (o *owner) load() *authpb.List {
	list, hash := &authpb.List{}, sha256.New()
	o.records.Scan(replica.Range{Position: position, Space: replica.AuthSpaces}, func(record replica.Record) bool {
		if r := new(authpb.Revocation); proto.Unmarshal(record.Value, r) == nil && wellFormed([]*authpb.Revocation{r}) {
			list.Revocations = append(list.Revocations, r)
			hash.Write(record.Value)
		}
		return true
	})
	list.Digest = hash.Sum(nil)
	o.list, o.read = list, o.endpoint.Env().Now()
	return list
}
