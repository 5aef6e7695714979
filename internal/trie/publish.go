package trie

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/trie/document"
	"github.com/peercq/peercq/internal/trie/words"
	"github.com/peercq/peercq/internal/wire/triepb"
)

const (
	// So many documents, and bytes of them, are under way at once.
	maxPublishing      = 256
	maxPublishingBytes = 4 << 20
	// So many more may wait.
	maxQueued      = 16384
	maxQueuedBytes = 64 << 20
)

// Document is what Publish takes.
type Document = document.Document

// publisher is a peer's state as the source of documents.
type publisher struct {
	queue                    []*publication
	active                   map[uint64]*publication
	queuedBytes, activeBytes int
	// last starts at random, so that a receipt for an earlier incarnation's
	// document matches none of this one's.
	last  uint64
	cache cache
}

func (s *Service) setUpPublishing() {
	s.publisher = publisher{last: s.env.Rand().Uint64(), cache: cache{size: s.cfg.CacheSize}}
	rpc.Listen(s.parts.Endpoint, func(from rpc.Caller, receipt *triepb.Receipt) {
		if p := s.publisher.active[receipt.Number]; p != nil {
			p.heard(from.Peer, receipt)
		}
	})
}

// Publish matches a user's documents against every saved search. Done runs on
// the loop, with nil once every match is in an inbox. After an error, repeating
// the call with the same ids is safe.
func (s *Service) Publish(user string, docs []Document, done func(error)) {
	finish, pub := env.Gather(len(docs), done), &s.publisher
	for _, doc := range docs {
		p := &publication{Service: s, size: doc.Size(), done: finish, accepted: s.env.Now()}
		if len(pub.queue) >= maxQueued || pub.queuedBytes+p.size > maxQueuedBytes && len(pub.queue) > 0 {
			s.Stats.Failed++
			s.env.After(0, func() {
				finish(status.Error(codes.Unavailable, "the peer has too many documents to publish; send fewer at a time"))
			})
			continue
		}
		pub.last++
		p.message = &triepb.Publication{Publisher: s.parts.Endpoint.Self().Proto(), Number: pub.last, User: user, Id: doc.ID, Fields: doc.Fields}
		pub.queue, pub.queuedBytes = append(pub.queue, p), pub.queuedBytes+p.size
	}
	s.admit()
}

// admit starts waiting documents while there is room.
func (s *Service) admit() {
	pub := &s.publisher
	if pub.active == nil {
		pub.active = map[uint64]*publication{}
	}
	for len(pub.queue) > 0 && len(pub.active) < maxPublishing && pub.activeBytes < maxPublishingBytes {
		p := pub.queue[0]
		pub.queue[0], pub.queue = nil, pub.queue[1:]
		pub.queuedBytes, pub.activeBytes = pub.queuedBytes-p.size, pub.activeBytes+p.size
		pub.active[p.message.Number] = p
		p.tokenize()
	}
}

func (p *publication) tokenize() {
	var (
		distinct  []string
		positions []keyspace.ID
		err       error
	)
	doc := Document{ID: p.message.Id, Fields: p.message.Fields}
	p.env.Offload(func() {
		if err = doc.Check(); err != nil {
			return
		}
		for _, text := range doc.Fields {
			distinct = words.Append(distinct, text)
		}
		slices.Sort(distinct)
		distinct = slices.Compact(distinct)
		positions = make([]keyspace.ID, len(distinct))
		for i, word := range distinct {
			positions[i] = Position(word)
		}
	}, func() {
		if err != nil {
			p.finish(status.Error(codes.InvalidArgument, err.Error()))
			return
		}
		p.countDocument(distinct)
		p.directory.copy.ensure(func() { p.start(positions) })
	})
}

// finish ends a publication. Its later timers and answers find it inactive.
func (p *publication) finish(err error) {
	if !p.isActive() {
		return
	}
	p.stopTimer()
	delete(p.publisher.active, p.message.Number)
	p.publisher.activeBytes -= p.size
	if err == nil {
		p.Stats.Published++
		p.Stats.observePublication(p.env.Now().Sub(p.accepted))
	} else {
		p.Stats.Failed++
	}
	p.done(err)
	p.admit()
}

func (p *publication) isActive() bool { return p.publisher.active[p.message.Number] == p }
