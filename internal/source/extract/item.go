// Package extract turns the bytes of a source into the text and number that a
// query watches.
//
// Compile checks an Item once. NewDocument wraps one response, which any number
// of extractors then share: it is decoded and parsed at most once for each
// format that they ask of it. Every step is bounded (see limits.go and package
// sandbox), so a source or an item can fail only its own query.
package extract

import "github.com/peercq/peercq/internal/source/extract/feed"

// Item says which part of a source is watched and how it is cleaned up. The
// zero Item is the visible text of the whole source.
type Item struct {
	// At most one of these selects. JQ may follow CSS or XPath, and then reads
	// what they select as JSON. Regex may be given alone or follow any.
	CSS   string
	XPath string
	JQ    string
	CSV   *CSV
	Feed  bool
	Price bool
	Stock bool
	// Raw takes the source as plain text, markup included.
	Raw bool
	// Document takes the text of a PDF or an office file.
	Document bool

	// Pretty writes JSON and XML one value a line.
	Pretty bool

	// Regex keeps each match, or its first group if it has one.
	Regex string

	// Remove lists CSS selectors of elements to leave out before selecting.
	Remove []string
	// Keep and Drop filter lines by pattern. They, Replace, Sort and Unique
	// apply in this order, after Regex.
	Keep    []string
	Drop    []string
	Replace []Replacement
	Sort    bool
	Unique  bool

	// Decimal is "," or ".", and settles numbers such as 1.299. When empty, the
	// source's language does.
	Decimal string
	// Charset overrides the encoding that the source declares.
	Charset string

	// Rules is the version of the rules to read by. Zero stands for the newest.
	Rules uint32
}

// ReleasedRules in Item.Rules reads as the first release does.
const ReleasedRules = 1

// CSV selects the cells of one column, in the rows whose cells equal Where.
// Without a Column it selects whole rows.
type CSV struct {
	Column string
	Where  map[string]string
}

// Replacement rewrites each match of Pattern. With may name groups as $1 or ${name}.
type Replacement struct {
	Pattern string
	With    string
}

// Result is what an item is in one document. It shares no memory with the body.
type Result struct {
	Text string
	// Number is the one that stands for Text, if HasNumber: see number.Value.
	Number    float64
	HasNumber bool
	// Origin says where on the page a price or a stock was found, or why a number
	// other than the first was taken. Doubt says how else it could be read.
	Origin, Doubt string
	// Product is what a price or a stock is of, for ExtractHeld.
	Product string
	// Entries are those of a feed, in its order, each ID once.
	Entries []Entry
	// Warning is a doubt about how the source was read, for someone trying the item.
	Warning string
}

// Entry is one entry of a feed.
type Entry = feed.Entry
