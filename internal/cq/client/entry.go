package client

import (
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// entryOf is how the catalogue keeps a query.
func entryOf(def *cqpb.Definition, position keyspace.ID) catalog.Entry {
	key := record.Key{Position: position, Name: record.Qualified(def.User, def.Spec.Name)}
	entry := catalog.Entry{
		Name:       def.Spec.Name,
		Definition: record.EncodeDefinition(def),
		Placements: []catalog.Placement{{Key: key.In(record.Definitions)}},
		Author:     def.User,
	}
	if def.FirstOfName {
		// It may be a twin, and must not overwrite the other before the two have met.
		entry.Lineage = check.Lineage(def)
	}
	return entry
}

func nameOf(definition replica.Key) (catalog.Scope, string) {
	user, name, _ := strings.Cut(definition.Name, record.Separator)
	return scope(user), name
}

func rebuild(definition replica.Record) (catalog.Entry, bool) {
	def, readable := record.DecodeDefinition(definition.Value)
	if !readable {
		return catalog.Entry{}, false
	}
	return entryOf(def, definition.Key.Position), true
}

// combine makes one query of twins. It is the elder, with its identifier, age and
// muting, and the later spec counts as an edit of it.
func (c *Client) combine(earlier, later catalog.Entry) (catalog.Entry, bool) {
	elder, elderReadable := decodeEntry(earlier)
	twin, twinReadable := decodeEntry(later)
	if !elderReadable || !twinReadable || !twin.FirstOfName || !elder.Created.AsTime().Before(twin.Created.AsTime()) {
		return catalog.Entry{}, false
	}
	def := elder.Definition
	if !proto.Equal(elder.Spec, twin.Spec) {
		def = c.edited(def, twin.Spec, twin.Generation)
	}
	// Its owner may have put the state under the twin's name meanwhile.
	def.FirstOfName = true
	def.Muted = def.Muted || twin.Muted
	return entryOf(def, elder.position), true
}
