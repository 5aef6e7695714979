package spec

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Part is a set of a query's keys that serve one purpose. Parts combine with |.
type Part uint8

const (
	// Request is what is asked of the source. Queries that agree on it share a fetch.
	Request Part = 1 << iota
	// Item is what is read from the response.
	Item
	// Timing is when a check is made, and how long it may take.
	Timing
	// Report is what is read when the query fires.
	Report
	// Owner is what only the owner needs: conditions, outputs and the name.
	Owner
)

// parts places every key. Sources and readers are handed only their part, in
// 'cq try' as on schedule, so a key that is placed wrongly works in neither.
var parts = map[protoreflect.Name]Part{
	"url":     Request,
	"method":  Request,
	"headers": Request,
	"body":    Request,

	"tls":           Request,
	"proxy":         Request,
	"accept_status": Request,
	"url_template":  Request,
	"from":          Request,
	"login":         Request,

	"render": Request,

	"css":     Item,
	"xpath":   Item,
	"jq":      Item,
	"regex":   Item,
	"csv":     Item,
	"feed":    Item,
	"price":   Item,
	"stock":   Item,
	"raw":     Item,
	"charset": Item,
	"pretty":  Item,
	"remove":  Item,
	"keep":    Item,
	"drop":    Item,
	"replace": Item,
	"sort":    Item,
	"unique":  Item,
	"decimal": Item,

	"document": Item,

	"timeout":  Timing,
	"every":    Timing,
	"cron":     Timing,
	"timezone": Timing,

	"report": Report,

	"name":           Owner,
	"when":           Owner,
	"confirm":        Owner,
	"witnesses":      Owner,
	"stop":           Owner,
	"notify":         Owner,
	"webhook_secret": Owner,
	"inbox":          Owner,
	"labels":         Owner,
	"publish":        Owner,
	"gauge":          Owner,
	"paused":         Owner,
}

// PartOf is the part that a key belongs to, or zero if there is no such key.
func PartOf(key protoreflect.Name) Part { return parts[key] }

// Only gives the keys of q that belong to some parts. It shares their values with q.
func Only(q *peercqv1.QuerySpec, wanted Part) *peercqv1.QuerySpec {
	only := new(peercqv1.QuerySpec)
	to := only.ProtoReflect()
	for key, value := range q.ProtoReflect().Range {
		if parts[key.Name()]&wanted != 0 {
			to.Set(key, value)
		}
	}
	return only
}

// Executed is the part of q that an executor needs. A report with a URL of its
// own is left out, since the owner fetches that when the query fires.
func Executed(q *peercqv1.QuerySpec) *peercqv1.QuerySpec {
	wanted := Request | Item | Timing
	if q.Report.GetUrl() == "" {
		wanted |= Report
	}
	executed := Only(q, wanted)
	// A later release's keys go along, so that the executor does not run without them.
	executed.ProtoReflect().SetUnknown(q.ProtoReflect().GetUnknown())
	return executed
}

// KnownKeys fails, with a *field.Error, if q has a key from a later release. Such
// a query must not run as if the key were not there.
func KnownKeys(q *peercqv1.QuerySpec) error {
	within, number := unknownField(q.ProtoReflect())
	if number == 0 {
		return nil
	}
	return &field.Error{
		Name:    cmp.Or(string(within), "query"),
		Problem: fmt.Sprintf("has a key from a later release (field %d), which this peer does not know; upgrade every peer, or leave the key out", number),
	}
}

// unknownField finds the first field of m that this release does not define, and
// the key of m that it is within, if any.
func unknownField(m protoreflect.Message) (within protoreflect.Name, number protowire.Number) {
	if unknown := m.GetUnknown(); len(unknown) > 0 {
		number, _, _ = protowire.ConsumeTag(unknown)
		return "", number
	}
	keys := m.Descriptor().Fields()
	for i := range keys.Len() {
		key := keys.Get(i)
		for _, nested := range messagesAt(m, key) {
			_, number = unknownField(nested)
			if number != 0 {
				return key.Name(), number
			}
		}
	}
	return "", 0
}

func messagesAt(m protoreflect.Message, key protoreflect.FieldDescriptor) []protoreflect.Message {
	if key.Message() == nil || key.IsMap() || !m.Has(key) {
		return nil
	}
	if !key.IsList() {
		return []protoreflect.Message{m.Get(key).Message()}
	}
	list := m.Get(key).List()
	messages := make([]protoreflect.Message, list.Len())
	for i := range messages {
		messages[i] = list.Get(i).Message()
	}
	return messages
}

// SameItem reports whether two queries read the same from a response.
func SameItem(a, b *peercqv1.QuerySpec) bool { return proto.Equal(Only(a, Item), Only(b, Item)) }

// ReportQuery writes the report of q as a query of its own, so that it is
// checked like any other. Each key of a report means what it does in a query.
func ReportQuery(q *peercqv1.QuerySpec) *peercqv1.QuerySpec {
	report := new(peercqv1.QuerySpec)
	switch {
	case q.Report.Url == "":
		report = Only(q, Request)
		report.Charset = q.Charset
		report.Document = q.Document
	case sameOrigin(q.Url, q.Report.Url):
		// These may be credentials, so they go to no other origin.
		report.Headers = q.Headers
		report.Tls = q.Tls
		if q.Login != nil {
			// Its signed_in speaks of the watched page alone.
			report.Login = &peercqv1.LoginSpec{Url: q.Login.Url, Form: q.Login.Form}
		}
	}
	report.Proxy = q.Proxy
	if !strings.HasPrefix(q.Report.Url, RingScheme) {
		report.From = q.From
	}
	if q.UrlTemplate {
		report.UrlTemplate = true
		report.Timezone = q.Timezone
	}
	report.Timeout = q.Timeout
	to := report.ProtoReflect()
	for key, value := range q.Report.ProtoReflect().Range {
		to.Set(to.Descriptor().Fields().ByName(key.Name()), value)
	}
	return report
}

// originPart reads no further than the host, so a template or a bare % after it does no harm.
var originPart = regexp.MustCompile(`^\s*([A-Za-z]+://)(?:[^/?#]*@)?([^/?#\s]*)`)

func sameOrigin(first, second string) bool {
	a := originPart.FindStringSubmatch(first)
	b := originPart.FindStringSubmatch(second)
	return a != nil && b != nil && strings.EqualFold(a[1]+a[2], b[1]+b[2])
}
