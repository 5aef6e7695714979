package lbm

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/holding"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

const (
	// Registrations live at this many positions, whatever the size of the ring, so
	// that a holder can hear from all their owners. The number is on disk.
	shards = 64
	// A batch's old and new pairs must fit in one commit.
	batchNames = 32
	// A full shard is counted again this often, as names expire unnoticed.
	recountBeats = 10
)

const (
	registrationSpace = replica.ContentSpaces + iota
	journalSpace
	cornerstoneSpace
)

func shardOf(name string) int { return int(nameHash(name).Lo % shards) }

func shardPosition(shard int) keyspace.ID { return keyspace.Hash("registrar", strconv.Itoa(shard)) }

// registrar is the state of a peer that owns shards. Its maps are made on first use.
type registrar struct {
	turns turns
	// journals are those being worked off.
	journals map[replica.Key]replica.Version
	censuses map[keyspace.ID]*census
	// layouts are those last heard of, other than 1 × 1.
	layouts map[attrs.Key]layout
	// passes are those last given, by the addressee of a parcel.
	passes map[keyspace.ID]uint64
}

func (r *registrar) init() {
	if r.journals == nil {
		r.journals, r.censuses = map[replica.Key]replica.Version{}, map[keyspace.ID]*census{}
		r.layouts, r.passes = map[attrs.Key]layout{}, map[keyspace.ID]uint64{}
	}
}

// census is at least the number of names in a shard.
type census struct {
	names int
	taken time.Time
}

func (s *Service) serveRegister(from rpc.Caller, req *lbmpb.Register, reply func(*lbmpb.Registered, error)) {
	misplaced := func(name *lbmpb.Name) bool { return shardPosition(shardOf(name.Name)) != from.Key }
	if len(req.Names) == 0 || len(req.Names) > batchNames || req.Generation == 0 || req.Generation >= 1<<62 ||
		!allWellFormed(req.Names) || slices.ContainsFunc(req.Names, misplaced) {
		reply(nil, s.endpoint.Malformed("a registration's names or version"))
		return
	}
	if s.registrar.turns.names >= maxQueuedNames {
		reply(nil, status.Error(codes.Unavailable, "the registrar has too many names under way"))
		return
	}
	s.registrar.init()
	s.whenFounded(from.Key, func(err error) {
		if err != nil {
			reply(nil, err)
			return
		}
		s.inTurn(from.Key, req.Names, func(err error, release func()) {
			done := func(registered *lbmpb.Registered, err error) {
				release()
				reply(registered, err)
			}
			if err != nil {
				done(nil, err)
			} else {
				s.register(from.Key, req, done)
			}
		})
	})
}

// register commits a batch together with its journal, and then works that off.
func (s *Service) register(shard keyspace.ID, req *lbmpb.Register, done func(*lbmpb.Registered, error)) {
	version, now := replica.Version{Generation: req.Generation, Origin: req.Origin}, s.env.Now()
	batch, journal, result := s.records.Begin(), &lbmpb.Journal{}, &lbmpb.Registered{}
	for i, name := range req.Names {
		record := replica.Record{Key: replica.Key{Position: shard, Space: registrationSpace, Name: name.Name}, Version: version}
		old, err := s.authorise(record, req.User, name.Attrs == "")
		if err != nil {
			st := status.Convert(err)
			result.Rejections = append(result.Rejections, &lbmpb.Rejection{Index: uint32(i), Code: uint32(st.Code()), Message: st.Message()})
			continue
		}
		if record.Deleted = name.Attrs == ""; !record.Deleted {
			record.Value, record.Expires = marshal(&lbmpb.Registration{User: req.User, Attrs: name.Attrs}), now.Add(time.Duration(name.Lifetime))
		}
		if standing := batch.Merge(record); standing.Version != version {
			result.SupersededBy = max(result.SupersededBy, standing.Version.Generation)
			continue
		}
		journal.Names = append(journal.Names, &lbmpb.Name{Name: name.Name, Attrs: old})
	}
	if len(journal.Names) == 0 {
		done(result, nil)
		return
	}
	s.Stats.Registered += uint64(len(journal.Names))
	entry := s.openJournal(shard, journal)
	batch.Merge(entry)
	batch.Commit(func(commitErr error) {
		// A commit that failed may still have taken effect, so the work goes on.
		s.workOff(entry, journal, func(cost Cost, err error) {
			if commitErr != nil {
				err = commitErr
			}
			result.Messages, result.Refused, result.Overloaded = uint32(cost.Messages), uint32(cost.Refused), uint32(cost.Overloaded)
			done(result, err)
		})
	})
}

// authorise decides whether a user may write a record, and returns its old pairs.
func (s *Service) authorise(record replica.Record, user string, withdraw bool) (oldAttrs string, err error) {
	stored, exists := s.records.Get(record.Key)
	switch old := decodeRegistration(stored); {
	case exists && old.User != user:
		return "", status.Errorf(codes.PermissionDenied, "the name %q belongs to another user", record.Key.Name)
	case exists:
		return old.Attrs, nil
	case withdraw && s.hidden(record.Key).Version != record.Version:
		return "", cmp.Or(s.records.Lost(record.Key.Position), status.Errorf(codes.NotFound, "the name %q is not registered", record.Key.Name))
	case !withdraw && !s.roomIn(record.Key.Position):
		return "", status.Errorf(codes.ResourceExhausted, "the ring has reached its limit of about %d names", s.cfg.MaxNames)
	}
	return "", nil
}

// hidden reads a record even if it is deleted or expired.
func (s *Service) hidden(key replica.Key) (found replica.Record) {
	s.records.Scan(replica.Range{Position: key.Position, Space: key.Space, Prefix: key.Name, Hidden: true}, func(r replica.Record) bool {
		if r.Key == key {
			found = r
		}
		return false
	})
	return found
}

// roomIn counts one more name in a shard, if there is room for it.
func (s *Service) roomIn(shard keyspace.ID) bool {
	// Shards fill unevenly; the slack lets the ring reach its limit.
	limit := s.cfg.MaxNames/shards + s.cfg.MaxNames/shards/8 + 1
	c, now := s.registrar.censuses[shard], s.env.Now()
	if c == nil || c.names >= limit && now.Sub(c.taken) >= s.beats(recountBeats) {
		c = &census{taken: now}
		s.registrar.censuses[shard] = c
		s.records.Scan(replica.Range{Position: shard, Space: registrationSpace}, func(replica.Record) bool {
			c.names++
			return true
		})
	}
	if c.names >= limit {
		return false
	}
	c.names++
	return true
}

func decodeRegistration(record replica.Record) *lbmpb.Registration {
	registration := &lbmpb.Registration{}
	if proto.Unmarshal(record.Value, registration) != nil {
		return &lbmpb.Registration{}
	}
	return registration
}

func marshal(m proto.Message) []byte {
	// Its strings came out of a message, so they can go into one.
	data, _ := proto.MarshalOptions{Deterministic: true}.Marshal(m)
	return data
}

// registered reads a name as cells are to hold it, be it withdrawn or expired.
func (s *Service) registered(shard keyspace.ID, name string) holding.Record {
	key := replica.Key{Position: shard, Space: registrationSpace, Name: name}
	record, visible := s.records.Get(key)
	if !visible {
		record = replica.Record{Version: s.hidden(key).Version}
	}
	return heldForm(name, record)
}

func heldForm(name string, record replica.Record) holding.Record {
	return holding.Record{
		Name: name, Attrs: attrs.Set(decodeRegistration(record).Attrs), Version: record.Version.Generation,
		Point: pointOf(name), Expires: record.Expires,
	}
}
