package client

import (
	"cmp"
	"fmt"
	"maps"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// One value in the summary of an edit is cut to this many bytes.
const summaryValueBytes = 80

// successor is the definition that follows an old one. The query keeps its
// identifier, and with it its owner, history and pause.
func successor(old *cqpb.Definition, summary string) *cqpb.Definition {
	def := proto.CloneOf(old)
	def.Lineage = check.Lineage(old)
	def.Edits++
	def.LastEdit = summary
	def.RequestEdited = false
	return def
}

// edited is the definition that follows an old one with another spec. Fresh is a
// generation for it, if it needs one.
func (c *Client) edited(old *cqpb.Definition, q *peercqv1.QuerySpec, fresh uint64) *cqpb.Definition {
	def := successor(old, summarizeEdit(old.Spec, q))
	def.Spec = q
	def.RequestEdited = !proto.Equal(spec.Only(old.Spec, spec.Request), spec.Only(q, spec.Request))
	if !c.sameWatch(old.Spec, q) {
		def.Generation = fresh
		def.LastEdit += "; the next check sets a new baseline"
	}
	return def
}

// sameWatch reports whether two specs read the same item of the same source, so
// that their texts can be compared. Headers, the body and the secrets in a URL do
// not count: a change must not slip by while a cookie or a token is renewed.
func (c *Client) sameWatch(a, b *peercqv1.QuerySpec) bool {
	resource := func(q *peercqv1.QuerySpec) keyspace.ID {
		return c.cfg.Local.Group(source.RequestOf(&peercqv1.QuerySpec{Url: spec.WithoutSecrets(q.Url), Method: q.Method}))
	}
	// Another country may see another page.
	return resource(a) == resource(b) && maps.Equal(a.From, b.From) && spec.SameRendering(a, b) && spec.SameItem(a, b)
}

// summarizeEdit names the keys that differ, with the values that are short and no secret.
func summarizeEdit(before, after *peercqv1.QuerySpec) string {
	shownBefore := spec.Redact(before).ProtoReflect()
	shownAfter := spec.Redact(after).ProtoReflect()
	var changes []string
	for _, name := range spec.ChangedKeys(before, after) {
		// A header or a label has no descriptor of its own.
		key := shownBefore.Descriptor().Fields().ByName(protoreflect.Name(name))
		isPlain := key != nil && key.Message() == nil && !key.IsList()
		if !isPlain || shownBefore.Get(key).Equal(shownAfter.Get(key)) {
			changes = append(changes, spec.Clip(name, summaryValueBytes)+" changed")
			continue
		}
		changes = append(changes, fmt.Sprintf("%s: %s → %s", name, shownValue(shownBefore.Get(key)), shownValue(shownAfter.Get(key))))
	}
	return strings.Join(changes, "; ")
}

func shownValue(value protoreflect.Value) string {
	text := cmp.Or(value.String(), "none")
	if len(text) > summaryValueBytes {
		return spec.Clip(text, summaryValueBytes) + "…"
	}
	return text
}

// put stores a definition at a position. Over, unless zero, is the version that it must replace.
func (c *Client) put(def *cqpb.Definition, position keyspace.ID, over replica.Version, done func(error)) {
	entry := entryOf(def, position)
	entry.Version = over
	c.cfg.Catalog.Put(scope(def.User), entry, c.cfg.MaxQueries, done)
}

// Mute keeps a query's notifications from its targets, or lets them through again.
// They reach its inbox either way.
func (c *Client) Mute(user, name string, muted bool, done func(*peercqv1.Query, error)) {
	c.lookUp(user, name, func(q posted, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		if q.Muted != muted {
			q.Definition = successor(q.Definition, map[bool]string{true: "muted", false: "unmuted"}[muted])
			q.Muted = muted
		}
		c.put(q.Definition, q.position, q.version, func(err error) {
			if err != nil {
				done(nil, err)
				return
			}
			c.command(q, cqpb.Action_ACTION_DESCRIBE, done)
		})
	})
}
