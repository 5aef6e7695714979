package spec

import (
	"net/url"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/source/extract"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/text/duration"
	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const ringScheme = "content:"

// Request is what a valid spec fetches.
func Request(q *peercqv1.QuerySpec) fetch.Request {
	request := fetch.Request{URL: q.Url, Method: q.Method, Headers: q.Headers, Body: q.Body}
	if q.Timeout != "" {
		request.Timeout, _ = duration.Parse(q.Timeout)
	}
	return request
}

// Group is equal for the queries that can share a fetch.
func Group(q *peercqv1.QuerySpec) keyspace.ID {
	if pairs, ok := RingSource(q.Url); ok {
		return keyspace.Hash("cq.locate", pairs.Encode())
	}
	return keyspace.Hash("cq.request", string(Request(q).Key()))
}

// RingSource returns the attribute-value pairs of a URL that names a locate.
func RingSource(address string) (url.Values, bool) {
	query, ok := strings.CutPrefix(address, ringScheme)
	if !ok {
		return nil, false
	}
	pairs, err := url.ParseQuery(strings.TrimPrefix(query, "?"))
	if err != nil {
		return nil, true
	}
	return pairs, true
}

// Item is the part of the source that a spec watches.
func Item(q *peercqv1.QuerySpec) extract.Item {
	return extract.Item{
		CSS: q.Css, XPath: q.Xpath, JQ: q.Jq, CSV: csvItem(q.Csv), Feed: q.Feed, Price: q.Price, Stock: q.Stock, Raw: q.Raw,
		Regex: q.Regex, Remove: q.Remove, Keep: q.Keep, Drop: q.Drop, Replace: replacements(q.Replace),
		Sort: q.Sort, Unique: q.Unique, Decimal: q.Decimal, Charset: q.Charset,
	}
}

// ReportItem is the item of a spec that has a report.
func ReportItem(q *peercqv1.QuerySpec) extract.Item {
	r := q.Report
	item := extract.Item{
		CSS: r.Css, XPath: r.Xpath, JQ: r.Jq, CSV: csvItem(r.Csv), Regex: r.Regex,
		Remove: r.Remove, Keep: r.Keep, Drop: r.Drop, Replace: replacements(r.Replace), Sort: r.Sort, Unique: r.Unique,
	}
	if r.Url == "" {
		item.Charset = q.Charset
	}
	return item
}

// ReportRequest fetches a report that has a URL of its own. The query's headers
// go along only to the same origin.
func ReportRequest(q *peercqv1.QuerySpec) fetch.Request {
	request := fetch.Request{URL: q.Report.Url, Timeout: Request(q).Timeout}
	source, errSource := url.Parse(q.Url)
	report, errReport := url.Parse(q.Report.Url)
	if errSource == nil && errReport == nil && source.Scheme == report.Scheme && strings.EqualFold(source.Host, report.Host) {
		request.Headers = q.Headers
	}
	return request
}

func csvItem(csv *peercqv1.CsvItem) *extract.CSV {
	if csv == nil {
		return nil
	}
	return &extract.CSV{Column: csv.Column, Where: csv.Where}
}

func replacements(list []*peercqv1.Replacement) []extract.Replacement {
	var converted []extract.Replacement
	for _, r := range list {
		converted = append(converted, extract.Replacement{Pattern: r.GetPattern(), With: r.GetWith()})
	}
	return converted
}

func validateSource(q *peercqv1.QuerySpec) error {
	if _, err := optionalDuration("timeout", q.Timeout, "30s"); err != nil {
		return err
	}
	pairs, onRing := RingSource(q.Url)
	if !onRing {
		return Request(q).Validate()
	}
	const example = "content:?road=icy&city=Oslo"
	if len(pairs) == 0 {
		return field.Errorf("url", example, "a ring source needs attribute=value pairs, joined by &")
	}
	for attribute, values := range pairs {
		if attribute == "" || values[0] == "" {
			return field.Errorf("url", example, "each pair of a ring source needs an attribute and a value")
		}
	}
	if q.Method != "" || q.Body != "" || len(q.Headers) > 0 {
		return field.Errorf("url", example, "a ring source takes no method, headers or body")
	}
	if q.Css != "" || q.Xpath != "" || q.Csv != nil || q.Feed || q.Price || q.Stock {
		return field.Errorf("url", example, "a ring source is a list of names; only jq, regex and the clean-up steps apply to it")
	}
	return nil
}

// SameWatch reports whether two specs have the same source and item. A query
// keeps its memory for as long as they do.
func SameWatch(a, b *peercqv1.QuerySpec) bool {
	return Group(a) == Group(b) && proto.Equal(itemKeys(a), itemKeys(b))
}

func itemKeys(q *peercqv1.QuerySpec) *peercqv1.QuerySpec {
	return &peercqv1.QuerySpec{
		Css: q.Css, Xpath: q.Xpath, Jq: q.Jq, Regex: q.Regex, Csv: q.Csv, Feed: q.Feed, Price: q.Price, Stock: q.Stock, Raw: q.Raw,
		Remove: q.Remove, Keep: q.Keep, Drop: q.Drop, Replace: q.Replace, Sort: q.Sort, Unique: q.Unique,
		Decimal: q.Decimal, Charset: q.Charset,
	}
}

// Executed is the part of q that an executor needs.
func Executed(q *peercqv1.QuerySpec) *peercqv1.QuerySpec {
	part := itemKeys(q)
	part.Url, part.Method, part.Headers, part.Body, part.Timeout = q.Url, q.Method, q.Headers, q.Body, q.Timeout
	part.Every, part.Cron, part.Timezone = q.Every, q.Cron, q.Timezone
	if q.Report.GetUrl() == "" {
		part.Report = q.Report
	}
	return part
}
