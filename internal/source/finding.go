package source

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const maxErrorBytes = 1 << 10

// Reader extracts items from responses.
type Reader interface {
	// Compile checks the keys that spec.Item places, to be read by a version of the
	// rules. Its error is a *field.Error.
	Compile(item *peercqv1.QuerySpec, rules uint32) (Item, error)
	// Open wraps a response, so that all its items share one parse.
	Open(response *Response) Document
}

// Item is a compiled item, which only the Reader that made it can use. Items
// that are written alike compare equal.
type Item interface{ CompiledItem() }

// Holder is an Item that can be held to a product.
type Holder interface {
	// Holding gives the item that finds only the product of an earlier Observation.
	Holding(product string) Item
}

// ProductName is the part of an Observation's product that is for people: its first line.
func ProductName(product string) string {
	name, _, _ := strings.Cut(product, "\n")
	return name
}

// Document is a response that is being read, by one goroutine and off the loop.
type Document interface {
	Find(item Item) Finding
}

// Items are what one query wants of a response.
type Items struct {
	Watched Item
	// Report is nil unless the query has a report on its own source.
	Report Item
	// WatchedAsReleased and ReportAsReleased are nil unless the reading is Compared.
	WatchedAsReleased, ReportAsReleased Item
	// Screenshot asks for a picture of the page along with any news.
	Screenshot bool
	// Keys encodes what they were compiled from, for another peer to do the same.
	Keys string
}

// Finding is what one item is in one response.
type Finding struct {
	// Seen is what an owner is told. Queries with the same item share it.
	Seen   *cqpb.Observation
	Digest uint64
	// Err is the cause of Seen.Error, for someone who is trying the item.
	Err error
	// By is the peer that made the check, or zero if it was this one.
	By keyspace.ID
	// LeftOut says that another peer made the check, and had no room for this
	// finding in its answer. All else is then empty.
	LeftOut bool
}

// Found makes the finding of a good observation.
func Found(seen *cqpb.Observation) Finding { return Finding{Seen: seen, Digest: Digest(seen)} }

// Failed makes the finding of a check that gave no item.
func Failed(err error) Finding {
	message := ValidText(status.Convert(err).Message())
	failed := Found(&cqpb.Observation{Error: spec.Clip(message, maxErrorBytes)})
	failed.Err = err
	return failed
}

// ValidText makes text fit for a protobuf string.
func ValidText(text string) string { return strings.ToValidUTF8(text, "\ufffd") }

// Digest is equal for two observations that a query treats alike, and never
// zero. One failure is as good as another, and a report is no news. Digests are
// stored, so it must never change.
func Digest(seen *cqpb.Observation) uint64 {
	const ofFailure = 1
	if seen.Error != "" {
		return ofFailure
	}
	value := ""
	if seen.Value != nil {
		value = strconv.FormatUint(math.Float64bits(*seen.Value), 16)
	}
	parts := []string{seen.Text, value}
	for _, entry := range seen.Entries {
		parts = append(parts, entry.Id)
	}
	return max(keyspace.Sum(parts...), ofFailure+1)
}

// maxReportBytes keeps a report within one message, and one record, beside the
// longest item.
const maxReportBytes = 256 << 10

// AsReport is an observation as a query's report, which has a lower limit.
func AsReport(seen *cqpb.Observation) *cqpb.Observation {
	if len(seen.Text) <= maxReportBytes {
		return seen
	}
	return Failed(fmt.Errorf("the report's text is %d KB, more than the limit of %d KB: select a smaller part", (len(seen.Text)+1023)>>10, maxReportBytes>>10)).Seen
}
