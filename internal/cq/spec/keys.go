package spec

import (
	"net/url"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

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
	"remove":  Item,
	"keep":    Item,
	"drop":    Item,
	"replace": Item,
	"sort":    Item,
	"unique":  Item,
	"decimal": Item,

	"timeout":  Timing,
	"every":    Timing,
	"cron":     Timing,
	"timezone": Timing,

	"report": Report,

	"name":           Owner,
	"when":           Owner,
	"confirm":        Owner,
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
	if q.Report.GetUrl() != "" {
		return Only(q, Request|Item|Timing)
	}
	return Only(q, Request|Item|Timing|Report)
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
	case sameOrigin(q.Url, q.Report.Url):
		// Headers may be credentials, so they go to no other origin.
		report.Headers = q.Headers
	}
	report.Timeout = q.Timeout
	to := report.ProtoReflect()
	for key, value := range q.Report.ProtoReflect().Range {
		to.Set(to.Descriptor().Fields().ByName(key.Name()), value)
	}
	return report
}

func sameOrigin(first, second string) bool {
	a, errFirst := url.Parse(first)
	b, errSecond := url.Parse(second)
	return errFirst == nil && errSecond == nil && a.Scheme == b.Scheme && strings.EqualFold(a.Host, b.Host)
}
