// Package items reads a query's item from a response, with package extract.
package items

import (
	"errors"
	"fmt"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/extract"
	"github.com/peercq/peercq/internal/source/wrongpage"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// A feed's entries are cut so that it fits into one message, beside its report.
const (
	maxFeedBytes     = 2560 << 10
	maxTitleBytes    = 300
	maxLinkBytes     = 1000
	maxEntryBytes    = 64 << 10
	minRestBytes     = 32
	maxAllEntryBytes = 768 << 10
)

// Of gives a query's item in the extractor's terms.
func Of(q *peercqv1.QuerySpec) extract.Item {
	item := extract.Item{
		CSS: q.Css, XPath: q.Xpath, JQ: q.Jq, Feed: q.Feed, Price: q.Price, Stock: q.Stock, Raw: q.Raw, Document: q.Document,
		Regex: q.Regex, Remove: q.Remove, Keep: q.Keep, Drop: q.Drop,
		Sort: q.Sort, Unique: q.Unique, Decimal: q.Decimal, Charset: q.Charset, Pretty: q.Pretty,
	}
	if q.Csv != nil {
		item.CSV = &extract.CSV{Column: q.Csv.Column, Where: q.Csv.Where}
	}
	for _, r := range q.Replace {
		item.Replace = append(item.Replace, extract.Replacement{Pattern: r.GetPattern(), With: r.GetWith()})
	}
	return item
}

// Reader implements source.Reader.
type Reader struct{}

// compiled compares equal for equal items, since those share their extractor.
type compiled struct {
	extractor *extract.Extractor
	isJQ      bool
	// wholePage is set if it watches a page's visible text.
	wholePage bool
	rules     uint32
	// ofProductOrFeed is set for an item that an error page cannot have, whatever it shows.
	ofProductOrFeed bool
	// product is what a price or a stock is held to, or empty.
	product string
}

func (compiled) CompiledItem() {}

// Holding implements source.Holder.
func (c compiled) Holding(product string) source.Item {
	c.product = product
	return c
}

// Compile implements source.Reader.
func (Reader) Compile(item *peercqv1.QuerySpec, rules uint32) (source.Item, error) {
	wanted := Of(item)
	wanted.Rules = rules
	extractor, err := extract.Compile(wanted)
	if err != nil {
		return nil, err
	}
	return compiled{extractor: extractor, isJQ: item.Jq != "", wholePage: !selects(item), rules: rules, ofProductOrFeed: item.Price || item.Stock || item.Feed || item.Document}, nil
}

// Open implements source.Reader.
func (Reader) Open(response *source.Response) source.Document {
	d := &document{response: response}
	d.isSignInForm = sync.OnceValue(func() bool { return response.Accepted == "" && wrongpage.IsSignInForm(response.Body) })
	d.body = extract.NewDocument(extract.Source{
		Body:        response.Body,
		ContentType: response.ContentType,
		Language:    response.Language,
		URL:         spec.RedactURL(response.URL),
	})
	if stub := response.Stub; stub != nil {
		d.stub = extract.NewDocument(extract.Source{Body: stub.Body, ContentType: stub.ContentType, Language: stub.Language, URL: spec.RedactURL(stub.URL)})
	}
	if response.Records != nil {
		d.records = extract.NewDocument(extract.Source{Body: response.Records, ContentType: "application/json"})
	}
	return d
}

type document struct {
	response *source.Response
	body     *extract.Document
	// records is nil unless the source gives a list. It is what jq then reads.
	records *extract.Document
	// stub is nil unless a refresh was followed.
	stub *extract.Document
	// isSignInForm looks at the page once, for all its items.
	isSignInForm func() bool
}

func (d *document) Find(item source.Item) source.Finding {
	wanted := item.(compiled)
	isList := d.records != nil
	from := d.body
	if isList && wanted.isJQ {
		from = d.records
	}
	if d.stub != nil && wanted.rules == source.ReleasedRules {
		from = d.stub
	}
	result, err := wanted.extractor.ExtractHeld(from, wanted.product)
	if d.response.Rendered {
		err = noticeUndrawn(d.response, &result, err)
	} else if wanted.rules != source.ReleasedRules {
		err = wanted.noticeShell(d.response.Body, &result, err)
		err = d.noticeSignIn(&result, err)
	}
	noLines := from == d.body && len(d.response.Body) == 0
	switch {
	case d.response.Accepted != "" && (err != nil || wanted.ofProductOrFeed):
		// The status is the state. It has no value, or 404 would pass for a price.
		return source.Found(&cqpb.Observation{Text: d.response.Accepted, Rules: wanted.rules})
	case isList && (noLines || errors.Is(err, extract.ErrNoMatch)):
		return source.Found(&cqpb.Observation{Rules: wanted.rules})
	case err != nil:
		return source.Failed(err)
	}
	seen := observation(result)
	seen.Rules = wanted.rules
	seen.SignInForm = wanted.rules != source.ReleasedRules && d.isSignInForm()
	if proto.Size(seen) > maxFeedBytes {
		return source.Failed(fmt.Errorf("the feed's %d entries take more than the limit of %d KB: choose fewer with keep or drop", len(seen.Entries), maxFeedBytes>>10))
	}
	return source.Found(seen)
}

func observation(result extract.Result) *cqpb.Observation {
	seen := &cqpb.Observation{Text: source.ValidText(result.Text)}
	seen.Origin = source.ValidText(result.Origin)
	seen.Doubt = source.ValidText(strings.Trim(result.Warning+"; "+result.Doubt, "; "))
	seen.Product = source.ValidText(result.Product)
	if result.HasNumber {
		seen.Value = new(result.Number)
	}
	for _, entry := range result.Entries {
		room := min(maxEntryBytes, maxAllEntryBytes/len(result.Entries))
		text := spec.Clip(source.ValidText(entry.Text), room)
		seen.Entries = append(seen.Entries, &cqpb.FeedEntry{
			Id:    entry.ID,
			Alias: entry.Alias,
			Title: spec.Clip(source.ValidText(entry.Title), maxTitleBytes),
			Link:  spec.Clip(source.ValidText(entry.Link), maxLinkBytes),
			Text:  text,
			Rest:  spec.Clip(source.ValidText(entry.Rest), max(room-len(text), minRestBytes)),
			Marks: entry.Marks,
			Hints: entry.Hints,
		})
	}
	return seen
}
