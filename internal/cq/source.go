package cq

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
	"unique"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/source/extract"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// A feed's entries are cut so that it fits into one message, beside its report.
const (
	maxFeedBytes      = env.MaxPayload - 2*extract.MaxTextBytes
	maxTitleBytes     = 300
	maxLinkBytes      = 1000
	maxEntryBytes     = 16 << 10
	maxAllEntryBytes  = 768 << 10
	maxErrorTextBytes = 1 << 10
)

// source is a request without its timeout, in the little room that a bare URL needs.
type source struct {
	url string
	// full is nil for a request that is only its URL.
	full *fetch.Request
}

func sourceOf(r fetch.Request) source {
	if r.Method == "" && r.Body == "" && len(r.Headers) == 0 {
		return source{url: r.URL}
	}
	return source{r.URL, new(r)}
}

func (s source) request(timeout time.Duration) fetch.Request {
	r := fetch.Request{URL: s.url}
	if s.full != nil {
		r = *s.full
	}
	r.Timeout = timeout
	return r
}

// host is empty for a locate.
func (s source) host() string { return s.request(0).Host() }

// hostOf shares the string among a host's many queries.
func hostOf(q *peercqv1.QuerySpec) string { return unique.Make(spec.Request(q).Host()).Value() }

// body is what a source gave. It is read by one goroutine at a time.
type body struct {
	*fetch.Response
	// asJSON is set for a locate, whose Body lists only the names.
	asJSON        []byte
	parsed, other *extract.Document
}

// get makes a request, or the locate on the ring that its URL names.
func (p *peer) get(from fetch.Request, seen fetch.Validators, done func(*body, error)) {
	pairs, onRing := spec.RingSource(from.URL)
	switch {
	case onRing:
		p.Locator.Locate(pairs.Encode(), func(found []Located, err error) {
			p.env.After(0, func() { done(locatedBody(found), err) })
		})
	case p.cfg.Fetcher == nil:
		p.env.After(0, func() { done(nil, errors.New("this peer cannot fetch")) })
	default:
		p.cfg.Fetcher.Fetch(from, seen, func(resp *fetch.Response, err error) {
			if err == nil && resp.NotModified && seen == (fetch.Validators{}) {
				err = errors.New("the source answered 304 Not Modified without being asked")
			}
			done(&body{Response: resp}, err)
		})
	}
}

func locatedBody(found []Located) *body {
	var names []byte
	for _, f := range found {
		names = append(append(names, f.Name...), '\n')
	}
	asJSON, _ := json.Marshal(append([]Located{}, found...))
	return &body{Response: &fetch.Response{Body: names, ContentType: "text/plain; charset=utf-8", Digest: xxhash.Sum64(asJSON) | 1}, asJSON: asJSON}
}

func (b *body) release() {
	if b.asJSON == nil {
		b.Release()
	}
}

// item is a compiled item. Equal items compare equal.
type item struct {
	extractor *extract.Extractor
	isJQ      bool
}

func compileItem(description extract.Item) (item, error) {
	extractor, err := extract.Compile(description)
	return item{extractor, description.JQ != ""}, err
}

// compileItems gives the zero report unless it comes from the query's own source.
func compileItems(q *peercqv1.QuerySpec) (watched, report item, err error) {
	if watched, err = compileItem(spec.Item(q)); err == nil && q.Report != nil && q.Report.Url == "" {
		report, err = compileItem(spec.ReportItem(q))
	}
	return watched, report, err
}

func (b *body) document(it item) *extract.Document {
	if it.isJQ && b.asJSON != nil {
		if b.other == nil {
			b.other = extract.NewDocument(extract.Source{Body: b.asJSON, ContentType: "application/json"})
		}
		return b.other
	}
	if b.parsed == nil {
		b.parsed = extract.NewDocument(extract.Source{Body: b.Body, ContentType: b.ContentType, Language: b.Language, URL: spec.RedactURL(b.URL)})
	}
	return b.parsed
}

// observe extracts an item. It is slow, and runs off the loop.
func (b *body) observe(it item) *cqpb.Observation {
	result, err := it.extractor.Extract(b.document(it))
	switch {
	case b.asJSON != nil && (errors.Is(err, extract.ErrNoMatch) || len(b.Body) == 0 && !it.isJQ):
		// That nothing has the pairs is a value like any other.
		return &cqpb.Observation{}
	case err != nil:
		return failure(err)
	}
	seen := &cqpb.Observation{Text: validText(result.Text)}
	if result.HasNumber {
		seen.Value = &result.Number
	}
	for _, e := range result.Entries {
		seen.Entries = append(seen.Entries, &cqpb.FeedEntry{
			Id: e.ID, Alias: e.Alias, Title: spec.Clip(validText(e.Title), maxTitleBytes), Link: spec.Clip(validText(e.Link), maxLinkBytes),
			Text: spec.Clip(validText(e.Text), min(maxEntryBytes, maxAllEntryBytes/len(result.Entries))),
		})
	}
	if proto.Size(seen) > maxFeedBytes {
		return failure(fmt.Errorf("the feed's %d entries take more than the limit of %d KB: choose fewer with keep or drop", len(seen.Entries), maxFeedBytes>>10))
	}
	return seen
}

func failure(err error) *cqpb.Observation {
	return &cqpb.Observation{Error: spec.Clip(validText(status.Convert(err).Message()), maxErrorTextBytes)}
}

func validText(text string) string { return strings.ToValidUTF8(text, "\ufffd") }

// observeOnce checks a query outside any group. Its error is for a fetch that was not made.
func (p *peer) observeOnce(q *peercqv1.QuerySpec, done func(*cqpb.Observation, error)) {
	watched, report, err := compileItems(q)
	if err != nil {
		done(failure(err), nil)
		return
	}
	p.observeItems(spec.Request(q), watched, report, done)
}

// observeReport runs a report that did not come with the observation.
func (p *peer) observeReport(q *peercqv1.QuerySpec, done func(*cqpb.Observation)) {
	report, err := compileItem(spec.ReportItem(q))
	if err != nil {
		done(failure(err))
		return
	}
	from := spec.Request(q)
	if q.Report.Url != "" {
		from = spec.ReportRequest(q)
	}
	p.observeItems(from, report, item{}, func(seen *cqpb.Observation, err error) {
		if err != nil {
			seen = failure(err)
		}
		done(seen)
	})
}

func (p *peer) observeItems(from fetch.Request, watched, report item, done func(*cqpb.Observation, error)) {
	p.get(from, fetch.Validators{}, func(b *body, err error) {
		if busy, ok := errors.AsType[*fetch.BusyError](err); ok {
			done(nil, status.Error(codes.ResourceExhausted, busy.Error()))
			return
		}
		if err != nil {
			done(failure(err), nil)
			return
		}
		var seen *cqpb.Observation
		p.work(func() {
			if seen = b.observe(watched); seen.Error == "" && report.extractor != nil {
				seen.Report = b.observe(report)
			}
			b.release()
		}, func() { done(seen, nil) })
	})
}
