package catalog

import (
	"strconv"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/catalogpb"
)

// A stored entry's record is called name, separator, and a hash of its places and lineage.
const separator = "\x00"

// shardName is a name within its shard.
type shardName struct {
	shard keyspace.ID
	name  string
}

func nameOf(key replica.Key) shardName {
	name, _, _ := strings.Cut(key.Name, separator)
	return shardName{key.Position, name}
}

func (n shardName) keyFor(entry *catalogpb.Entry) replica.Key {
	places := make([]string, len(entry.Placements))
	for i, p := range entry.Placements {
		places[i] = string(p.Key)
	}
	if entry.Lineage != 0 {
		places = append(places, strconv.FormatUint(entry.Lineage, 16))
	}
	return replica.Key{Position: n.shard, Space: space, Name: n.name + separator + string(keyspace.Hash(places...).Bytes()[:8])}
}

// stored is one definition of a name.
type stored struct {
	replica.Record
	entry *catalogpb.Entry
}

func decodeStored(record replica.Record) stored {
	entry := &catalogpb.Entry{}
	if proto.Unmarshal(record.Value, entry) != nil {
		entry = &catalogpb.Entry{Removed: true, Placed: true}
	}
	return stored{record, entry}
}

func (s *stored) defines() bool { return s != nil && !s.Deleted && !s.entry.Removed }

// history is all that is stored of one name.
type history struct {
	latest    *stored // nil if nothing is
	overruled []stored
	// unplaced is set when the audit has missed one of the latest's records.
	unplaced bool
}

func (h *history) add(s stored) {
	if h.latest != nil && s.Version.Compare(h.latest.Version) > 0 {
		s, *h.latest = *h.latest, s
	}
	if h.latest == nil {
		h.latest = &s
	} else if !s.Deleted {
		h.overruled = append(h.overruled, s)
	}
}

func (h *history) finished() bool {
	return !h.unplaced && len(h.overruled) == 0 && (h.latest == nil || h.latest.Deleted || h.latest.entry.Placed)
}

func (c *Catalog) history(n shardName) (h history) {
	c.records.Scan(replica.Range{Position: n.shard, Space: space, Prefix: n.name + separator, Hidden: true}, func(record replica.Record) bool {
		h.add(decodeStored(record))
		return true
	})
	return h
}

func validate(change *catalogpb.Change) error {
	switch {
	case change.Name == "" || len(change.Name) > MaxName || strings.Contains(change.Name, separator):
		return status.Errorf(codes.InvalidArgument, "a name has 1 to %d bytes, none of them zero", MaxName)
	case change.Entry == nil || len(change.Entry.Placements) > MaxPlacements:
		return status.Errorf(codes.InvalidArgument, "it may be stored in at most %d places", MaxPlacements)
	}
	for _, p := range change.Entry.Placements {
		if _, ok := replica.DecodeKey(p.Key); !ok {
			return status.Errorf(codes.InvalidArgument, "a record's name may have at most %d bytes", replica.MaxName)
		}
	}
	return nil
}

func (e Entry) proto() *catalogpb.Entry {
	pb := &catalogpb.Entry{Definition: e.Definition, Author: e.Author, Lineage: e.Lineage}
	for _, p := range e.Placements {
		pb.Placements = append(pb.Placements, &catalogpb.Placement{Key: p.Key.Encode(), Value: p.Value})
	}
	return pb
}

func decodeItem(item *catalogpb.Item) Entry {
	e := Entry{
		Name: item.Name, Definition: item.Entry.GetDefinition(), Author: item.Entry.GetAuthor(),
		Version: decodeVersion(item.Version), Lineage: item.Entry.GetLineage(),
	}
	for _, p := range item.Entry.GetPlacements() {
		if key, ok := replica.DecodeKey(p.Key); ok {
			e.Placements = append(e.Placements, Placement{Key: key, Value: p.Value})
		}
	}
	return e
}

// marshal cannot fail: the entry has been through the wire, which checks strings.
func marshal(entry *catalogpb.Entry) []byte {
	data, _ := proto.Marshal(entry)
	return data
}

func encodeVersion(v replica.Version) *catalogpb.Version {
	return &catalogpb.Version{Generation: v.Generation, Origin: v.Origin}
}

func decodeVersion(pb *catalogpb.Version) replica.Version {
	return replica.Version{Generation: pb.GetGeneration(), Origin: pb.GetOrigin()}
}

// Defines reports whether a stored record is a name of the catalogue that is in use.
func Defines(record *replica.Record) bool {
	if record.Key.Space != space {
		return false
	}
	s := decodeStored(*record)
	return s.defines()
}
