package source

import (
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/wire/cqpb"
)

// Glance is how a check's items stand in a page that may still be being drawn.
type Glance struct {
	// Lacks says that an item cannot be read, and Empty that one has no text.
	Lacks, Empty bool
	// Digest stays the same while all the items do.
	Digest uint64
	// WantsScreenshot says that the page is news to a query that keeps pictures.
	WantsScreenshot bool
}

func (c *Checker) glance(response *Response, wishes []Wish) Glance {
	document := sharedDocument{c.Reader.Open(response), map[Item]Finding{}}
	var g Glance
	for _, wish := range wishes {
		finding := document.find(wish.watched())
		seen := finding.Seen
		// Any odd factor keeps the order of the digests in their sum.
		g.Digest = g.Digest*31 + finding.Digest
		g.Lacks = g.Lacks || seen.Error != ""
		g.Empty = g.Empty || seen.Text == "" && len(seen.Entries) == 0
		g.WantsScreenshot = g.WantsScreenshot || wish.Items.Screenshot && seen.Error == "" && finding.Digest != wish.Settled
	}
	return g
}

// maxPicturedBytes keeps an observation with its picture within one message. The
// largest feeds go without.
const maxPicturedBytes = 2816 << 10

// withScreenshot leaves seen as it is, since other queries may share it.
func withScreenshot(seen *cqpb.Observation, picture []byte) *cqpb.Observation {
	if proto.Size(seen)+len(picture) > maxPicturedBytes {
		return seen
	}
	both := proto.CloneOf(seen)
	both.Screenshot = picture
	return both
}
