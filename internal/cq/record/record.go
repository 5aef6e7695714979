// Package record names and encodes what is stored of a continual query.
//
// All records of a query lie at its identifier, so they are written in one batch
// and move between peers together.
package record

import (
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// The spaces of a query's records. The numbers are on disk.
const (
	// Definitions holds the catalogue's copy of what the user posted.
	Definitions = replica.QuerySpaces + iota
	// States holds all that a query remembers.
	States
	// History holds the latest MaxHistory things that happened to it.
	History
	// Outgoing holds its notifications until they have been passed on.
	Outgoing
	// Commands holds its user's latest pause or resume.
	Commands
	// Undos holds the long texts of its history. See package history.
	Undos
	// Screenshots holds the pictures that go with its history's texts.
	Screenshots
)

// These let two sides of a merge each keep what the other's state lacks.
const (
	// Sequences holds, as a revision, the highest sequence number that any copy of
	// the state has used in an id.
	Sequences = replica.QuerySpaces + 14 + iota
	// Interims holds a copy of a provisional state that has told something.
	Interims
)

// Spaces lists them all. The name of a record in any begins with its user's.
var Spaces = []replica.Space{Definitions, States, History, Outgoing, Commands, Undos, Screenshots, Sequences, Interims}

// UserOf is the user of a query's record.
func UserOf(stored *replica.Record) string {
	user, _, _ := strings.Cut(stored.Key.Name, Separator)
	return user
}

// HistorySpaces have many records of each query.
var HistorySpaces = []replica.Space{History, Undos, Screenshots}

// MaxHistory is how many entries a query's history keeps. Each overwrites the
// slot of the one this far before it, so the number may only grow with care.
const MaxHistory = 500

// Separator is in no user's or query's name.
const Separator = "\x00"

// Key names a query at its owner.
type Key struct {
	Position keyspace.ID
	// Name is qualified by the user.
	Name string
}

// Qualified is the name under which a user's query is stored.
func Qualified(user, name string) string { return user + Separator + name }

// KeyOf is the query that a definition, a state or a command belongs to.
func KeyOf(stored replica.Key) Key { return Key{stored.Position, stored.Name} }

// KeyOfHistory is the query that a slot of the history belongs to.
func KeyOfHistory(slot replica.Key) Key {
	end := max(strings.LastIndex(slot.Name, Separator), 0)
	return Key{slot.Position, slot.Name[:end]}
}

// String names the query in a log, as user/name.
func (k Key) String() string { return strings.Replace(k.Name, Separator, "/", 1) }

// In is the query's record in a space that holds one for each query.
func (k Key) In(space replica.Space) replica.Key {
	return replica.Key{Position: k.Position, Space: space, Name: k.Name}
}

// HistorySlot is the record that holds the entry with the given number.
func (k Key) HistorySlot(entry uint64) replica.Key {
	name := k.Name + Separator + strconv.FormatUint(entry%MaxHistory, 10)
	return replica.Key{Position: k.Position, Space: History, Name: name}
}

// All selects the query's records in one of HistorySpaces.
func (k Key) All(space replica.Space) replica.Range {
	return replica.Range{Position: k.Position, Space: space, Prefix: k.Name + Separator}
}

// UndoSlot selects the undos that share a slot with that of a version.
func (k Key) UndoSlot(version uint64) replica.Range {
	slot := k.All(Undos)
	slot.Prefix += strconv.FormatUint(version%MaxHistory, 10) + "."
	return slot
}

// Undo is the record in which a peer stores the undo of a version. Each peer has its
// own, so that the two sides of a partition overwrite nothing of each other's.
func (k Key) Undo(version uint64, writer keyspace.ID) replica.Key {
	return replica.Key{Position: k.Position, Space: Undos, Name: k.UndoSlot(version).Prefix + strconv.FormatUint(writer.Lo, 36)}
}

// ScreenshotSlot is UndoSlot for pictures.
func (k Key) ScreenshotSlot(version uint64) replica.Range {
	slot := k.UndoSlot(version)
	slot.Space = Screenshots
	return slot
}

// Screenshot is Undo for a picture.
func (k Key) Screenshot(version uint64, writer keyspace.ID) replica.Key {
	at := k.Undo(version, writer)
	at.Space = Screenshots
	return at
}

// DecodeDefinition never gives nil, so that an absent definition reads as empty.
func DecodeDefinition(data []byte) (def *cqpb.Definition, ok bool) {
	def = new(cqpb.Definition)
	err := proto.Unmarshal(data, def)
	if def.Sealed != nil {
		def.Spec = def.Sealed
		def.Sealed = nil
	}
	return def, err == nil && def.Spec != nil
}

// EncodeDefinition keeps a peer of the first release, which may come to own the
// record, from running a query whose keys it would ignore.
func EncodeDefinition(def *cqpb.Definition) []byte {
	if spec.NewKey(def.Spec) == "" {
		return Encode(def)
	}
	sealed := proto.CloneOf(def)
	sealed.Sealed = def.Spec
	sealed.Spec = spec.StandIn(def.Spec)
	return Encode(sealed)
}

// Encode is deterministic, so that equal definitions have equal bytes. It cannot
// fail: every string has been through the wire, or through source.ValidText.
func Encode(m proto.Message) []byte {
	data, _ := proto.MarshalOptions{Deterministic: true}.Marshal(m)
	return data
}
