package source

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/text/field"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Checker holds the kinds of source, and checks queries with them.
type Checker struct {
	// Sources are asked in order. The last gets the queries that no other claims.
	Sources []Source
	Reader  Reader
	// Tags are this peer's. It fetches only for requests whose from they satisfy.
	Tags map[string]string
	// Rules is NewestRules, unless a simulated peer stands for an older release.
	Rules uint32
	// Work runs an extraction off the loop, and then done on it. One may block
	// for seconds, so it must not take a worker that other work waits for.
	Work func(work, done func())
}

// SourceOf is the source that a request belongs to.
func (c *Checker) SourceOf(request Request) Source { return c.claimant(request.Spec()) }

func (c *Checker) claimant(request *peercqv1.QuerySpec) Source {
	last := len(c.Sources) - 1
	for _, s := range c.Sources[:last] {
		if s.Claims(request) {
			return s
		}
	}
	return c.Sources[last]
}

// Group is equal for the requests that can share a fetch.
func (c *Checker) Group(request Request) keyspace.ID {
	keys := request.Spec()
	group := c.claimant(keys).Group(keys)
	if len(keys.From) == 0 {
		return group
	}
	return keyspace.Hash("cq.from", group.String(), tagsOf(keys))
}

// FetchID is equal for the requests that do share a fetch. It is their Group,
// unless that has to hold different requests because it may never change.
func (c *Checker) FetchID(request Request) keyspace.ID {
	keys := request.Spec()
	group := c.Group(request)
	splitter, splits := c.claimant(keys).(Splitter)
	if !splits {
		return group
	}
	variant := splitter.Variant(keys)
	if variant == "" {
		return group
	}
	return keyspace.Hash("cq.variant", group.String(), variant)
}

// Origin is where a request goes, or empty if it stays within the ring.
func (c *Checker) Origin(request Request) string {
	keys := request.Spec()
	return c.claimant(keys).Origin(keys)
}

// Kinds names the kinds of source that this peer can fetch.
func (c *Checker) Kinds() []string {
	var kinds []string
	for _, s := range c.Sources {
		if s.Available() && !slices.Contains(kinds, s.Kind()) {
			kinds = append(kinds, s.Kind())
		}
	}
	return kinds
}

// Measure times a connection to an origin, and runs done on the loop.
func (c *Checker) Measure(origin string, done func(time.Duration, *Failure)) {
	to := c.SourceOf(Request{url: origin})
	if !to.Available() {
		c.later(func() { done(0, unavailable(to)) })
		return
	}
	to.Measure(origin, done)
}

func (c *Checker) later(fn func()) { c.Work(func() {}, fn) }

func unavailable(s Source) *Failure {
	return &Failure{Err: fmt.Errorf("this peer cannot fetch a source of the kind %s", s.Kind()), Cause: Refused}
}

// Validate finds the first mistake in a query's source, item and report. Its
// error is a *field.Error.
func (c *Checker) Validate(q *peercqv1.QuerySpec) error {
	if err := spec.CheckTags(q.From); err != nil {
		return field.Errorf("from", "{region: eu}", "%v", err)
	}
	if err := c.SourceOf(RequestOf(q)).Validate(q); err != nil {
		return err
	}
	if _, err := c.compile(q, c.Rules); err != nil {
		return err
	}
	if q.Report == nil {
		return nil
	}
	err := c.validateReport(q)
	if mistake, ok := errors.AsType[*field.Error](err); ok {
		return &field.Error{Name: "report." + mistake.Name, Problem: mistake.Problem, Example: mistake.Example}
	}
	return err
}

func (c *Checker) validateReport(q *peercqv1.QuerySpec) error {
	report := spec.ReportQuery(q)
	if _, err := c.compile(report, c.Rules); err != nil {
		return err
	}
	if q.Report.Url == "" {
		return nil
	}
	return c.SourceOf(RequestOf(report)).Validate(report)
}

func (c *Checker) compile(q *peercqv1.QuerySpec, rules uint32) (Item, error) {
	return c.Reader.Compile(spec.Only(q, spec.Item), rules)
}

// ItemsOf compiles what a query wants of its source's response.
func (c *Checker) ItemsOf(q *peercqv1.QuerySpec, reading Reading) (items Items, err error) {
	err = spec.KnownKeys(q)
	if err != nil {
		return Items{}, err
	}
	keys := spec.Only(spec.Executed(q), spec.Item|spec.Report)
	rules := c.Rules
	if reading == Released {
		rules = ReleasedRules
	}
	items.Watched, items.Report, err = c.compileWithReport(keys, rules)
	if err == nil && reading == Compared {
		items.WatchedAsReleased, items.ReportAsReleased, err = c.compileWithReport(keys, ReleasedRules)
	}
	if err != nil {
		return Items{}, err
	}
	if q.Render.GetScreenshot() {
		// Queries with and without it share a rendering, so it goes with the items.
		items.Screenshot = true
		keys.Render = &peercqv1.RenderSpec{Screenshot: true}
	}
	encoded, err := proto.MarshalOptions{Deterministic: true}.MarshalAppend([]byte{byte(reading)}, keys)
	items.Keys = string(encoded)
	return items, err
}

func (c *Checker) compileWithReport(keys *peercqv1.QuerySpec, rules uint32) (watched, report Item, err error) {
	watched, err = c.compile(keys, rules)
	if err == nil && keys.Report != nil {
		report, err = c.compile(spec.ReportQuery(keys), rules)
	}
	return watched, report, err
}

// DecodeItems compiles another peer's Items.Keys.
func (c *Checker) DecodeItems(keys []byte) (Items, error) {
	if len(keys) == 0 || Reading(keys[0]) > Compared {
		return Items{}, errors.New("the item is to be read by rules that this peer does not have")
	}
	q := new(peercqv1.QuerySpec)
	if err := proto.Unmarshal(keys[1:], q); err != nil {
		return Items{}, err
	}
	return c.ItemsOf(q, Reading(keys[0]))
}

// Check is one fetch, and what some queries want of it.
type Check struct {
	Request Request
	// Time is that of Fetch.
	Time    time.Time
	Timeout time.Duration
	// Validators may be given if every wish knows the response that they name.
	Validators Validators
	Wishes     []Wish
	// User and Queued are those of Fetch.
	User   string
	Queued *atomic.Bool
}

// Wish is what one query wants of a check, and what it knows already.
type Wish struct {
	Items Items
	// Settled is the digest of an observation that is no news to the query, and
	// KnownResponse that of a response which gives it. Either may be zero.
	Settled, KnownResponse uint64
	// Product is what the query's price or stock has been of so far, or empty.
	Product string
}

func (w Wish) watched() Item {
	holder, ok := w.Items.Watched.(Holder)
	if !ok || w.Product == "" {
		return w.Items.Watched
	}
	return holder.Holding(w.Product)
}

// CheckOf makes a check of a single query that knows nothing yet.
func (c *Checker) CheckOf(q *peercqv1.QuerySpec, reading Reading) (Check, error) {
	items, err := c.ItemsOf(q, reading)
	if err != nil {
		return Check{}, err
	}
	return Check{Request: RequestOf(q), Timeout: Timeout(q), Wishes: []Wish{{Items: items}}}, nil
}

// Result is how a check went.
type Result struct {
	// Failure is set if the source gave no response. All else is then empty.
	Failure *Failure
	// Response has been released, so it has no body.
	Response *Response
	// Findings has one for each wish. It is nil if all knew the response, and
	// otherwise Seen is nil for those that did.
	Findings []Finding
}

// Finding is the outcome for one wish, a failed fetch included.
func (r Result) Finding(wish int) Finding {
	switch {
	case r.Failure != nil:
		return Failed(r.Failure.Err)
	case r.Findings == nil:
		return Finding{}
	}
	return r.Findings[wish]
}

var errUnaskedNotModified = errors.New("the source answered 304 Not Modified without being asked")

// Run makes a check, and runs done on the loop.
func (c *Checker) Run(check Check, done func(Result)) {
	request := check.Request.Spec()
	from := c.claimant(request)
	if !from.Available() {
		c.later(func() { done(Result{Failure: unavailable(from)}) })
		return
	}
	if needs := c.NeedsOf(check.Request); !needs.TagsAmong(c.Tags) {
		c.later(func() {
			done(Result{Failure: &Failure{Err: fmt.Errorf("this peer lacks a tag of %s", needs.Tags), Cause: Refused}})
		})
		return
	}
	fetch := Fetch{Request: request, Time: check.Time, Timeout: check.Timeout, Validators: check.Validators, User: check.User, Queued: check.Queued}
	fetch.Glance = func(response *Response) Glance { return c.glance(response, check.Wishes) }
	from.Get(fetch, func(response *Response, failure *Failure) {
		if failure != nil {
			done(Result{Failure: failure})
			return
		}
		c.read(check, response, done)
	})
}

// read extracts what is wanted of a response, unless nobody can learn from it.
func (c *Checker) read(check Check, response *Response, done func(Result)) {
	if response.NotModified && check.Validators == (Validators{}) {
		done(Result{Failure: &Failure{Err: errUnaskedNotModified}})
		return
	}
	result := Result{Response: response}
	isNew := func(w Wish) bool { return w.KnownResponse != response.Digest }
	if response.NotModified || !slices.ContainsFunc(check.Wishes, isNew) {
		response.release()
		done(result)
		return
	}
	c.Work(func() {
		result.Findings = c.findAll(response, check.Wishes)
		response.release()
	}, func() { done(result) })
}

func (r *Response) release() {
	if r.Release != nil {
		r.Release()
	}
	r.Body = nil
	r.Records = nil
	r.Screenshot = nil
}

// findAll extracts each distinct item once, and a report only where there is news.
func (c *Checker) findAll(response *Response, wishes []Wish) []Finding {
	document := sharedDocument{c.Reader.Open(response), map[Item]Finding{}}
	findings := make([]Finding, len(wishes))
	for i, wish := range wishes {
		if wish.KnownResponse == response.Digest {
			continue
		}
		finding := document.find(wish.watched())
		isNews := finding.Digest != wish.Settled && finding.Seen.Error == ""
		if isNews {
			finding.Seen = document.compare(finding.Seen, wish.Items.WatchedAsReleased)
		}
		if isNews && wish.Items.Report != nil {
			report := document.compare(AsReport(document.find(wish.Items.Report).Seen), wish.Items.ReportAsReleased)
			finding.Seen = withReport(finding.Seen, report)
		}
		if isNews && wish.Items.Screenshot && response.Screenshot != nil {
			finding.Seen = withScreenshot(finding.Seen, response.Screenshot)
		}
		findings[i] = finding
	}
	return findings
}

// withReport leaves seen as it is, since other queries may share it.
func withReport(seen, report *cqpb.Observation) *cqpb.Observation {
	both := proto.CloneOf(seen)
	both.Report = report
	return both
}

// sharedDocument remembers what has been found in a document.
type sharedDocument struct {
	document Document
	found    map[Item]Finding
}

func (d sharedDocument) find(item Item) Finding {
	finding, known := d.found[item]
	if !known {
		finding = d.document.Find(item)
		d.found[item] = finding
	}
	return finding
}

// compare adds the released reading of an item, unless that is nil.
func (d sharedDocument) compare(seen *cqpb.Observation, asReleased Item) *cqpb.Observation {
	if asReleased == nil || seen.Error != "" {
		return seen
	}
	return withReleased(seen, d.find(asReleased).Seen)
}
