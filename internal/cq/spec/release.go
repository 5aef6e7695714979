package spec

import (
	"slices"

	"google.golang.org/protobuf/reflect/protoreflect"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// lastFirstKey is the highest field number that the first release knows of each
// message in a query. Its peers ignore any higher one without a word.
var lastFirstKey = map[protoreflect.Name]protoreflect.FieldNumber{
	"QuerySpec":   37,
	"CsvItem":     2,
	"Replacement": 2,
	"ReportSpec":  12,
	"StopSpec":    4,
}

// NewKey names a key of q that a peer of the first release would ignore, or is
// empty if q has none.
func NewKey(q *peercqv1.QuerySpec) string { return string(newKeyIn(q.ProtoReflect())) }

func newKeyIn(m protoreflect.Message) protoreflect.Name {
	keys := m.Descriptor().Fields()
	for i := range keys.Len() {
		key := keys.Get(i)
		isNew := key.Number() > lastFirstKey[m.Descriptor().Name()] && m.Has(key)
		hasNew := slices.ContainsFunc(messagesAt(m, key), func(nested protoreflect.Message) bool { return newKeyIn(nested) != "" })
		if isNew || hasNew {
			return key.Name()
		}
	}
	return ""
}

// StandIn is what a peer of the first release sees in place of a query with a new
// key. It keeps the conditions and outputs, so that the query's state means the
// same there. But it fetches nothing, and fails each check with the selector in
// its error.
func StandIn(q *peercqv1.QuerySpec) *peercqv1.QuerySpec {
	standIn := Only(q, Owner|Timing)
	standIn.Url = RingScheme + "?peercq=upgrade"
	standIn.Css = "! upgrade this peer: its release cannot run a query with the key " + NewKey(q)
	return standIn
}
