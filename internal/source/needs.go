package source

import (
	"fmt"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/cq/spec"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Rare is a Source with a tool that only some peers have.
type Rare interface {
	// Tool names it, as in "a browser", and says how to give a peer one.
	Tool() (name, advice string)
	// Cost is what one fetch takes of a peer, where a plain one takes 1.
	Cost() float64
}

// CommonKinds are those that every peer offers, the first release's included.
var CommonKinds = []string{"http", "content"}

// Needs is what a peer must offer to fetch a request. Equal needs compare equal.
type Needs struct {
	Kind string
	// Tags is the request's from, as name=value with spaces between, in order.
	Tags string
}

// Rare reports whether only some peers may fit, which then have to be looked for.
func (n Needs) Rare() bool { return n.Tags != "" || !slices.Contains(CommonKinds, n.Kind) }

// TagsAmong reports whether a peer with these tags has all that are needed.
func (n Needs) TagsAmong(tags map[string]string) bool {
	for tag := range strings.FieldsSeq(n.Tags) {
		name, value, _ := strings.Cut(tag, "=")
		if tags[name] != value {
			return false
		}
	}
	return true
}

func tagsOf(request *peercqv1.QuerySpec) string {
	return strings.Join(spec.TagList(request.From), " ")
}

// NeedsOf is what a request asks of a peer.
func (c *Checker) NeedsOf(request Request) Needs {
	keys := request.Spec()
	return Needs{Kind: c.claimant(keys).Kind(), Tags: tagsOf(keys)}
}

// Fits reports whether this peer offers what is needed.
func (c *Checker) Fits(needs Needs) bool {
	from := c.ofKind(needs.Kind)
	return from != nil && from.Available() && needs.TagsAmong(c.Tags)
}

func (c *Checker) ofKind(kind string) Source {
	for _, s := range c.Sources {
		if s.Kind() == kind {
			return s
		}
	}
	return nil
}

// FetchCost is what one fetch of a kind takes of a peer, where a plain one takes 1.
func (c *Checker) FetchCost(kind string) float64 {
	if rare, ok := c.ofKind(kind).(Rare); ok {
		return rare.Cost()
	}
	return 1
}

// Describe names what a peer that fits has, and says how to make one.
func (c *Checker) Describe(needs Needs) (has, advice string) {
	var things, steps []string
	rare, isRare := c.ofKind(needs.Kind).(Rare)
	switch {
	case isRare:
		tool, step := rare.Tool()
		things = append(things, tool)
		steps = append(steps, step)
	case needs.Tags == "" || !slices.Contains(CommonKinds, needs.Kind):
		things = append(things, "the means to fetch a source of the kind "+needs.Kind)
		steps = append(steps, "add a peer that has them")
	}
	if needs.Tags != "" {
		noun := "the tag "
		if strings.Contains(needs.Tags, " ") {
			noun = "the tags "
		}
		things = append(things, noun+needs.Tags)
		steps = append(steps, "start a peer with --tag "+strings.ReplaceAll(needs.Tags, " ", " --tag "))
	}
	return strings.Join(things, " and "), strings.Join(steps, ", and ")
}

// Lacking is the failure of a request that no peer fits.
func (c *Checker) Lacking(needs Needs) error {
	has, advice := c.Describe(needs)
	return fmt.Errorf("no peer that answers has %s: %s", has, advice)
}
