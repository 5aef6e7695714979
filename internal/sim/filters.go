package sim

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// FilterUser is whom the filters and events of a simulation belong to.
const FilterUser = "model"

// SubscribeFilters stores event filters, given by name, through p.
func (p *Peer) SubscribeFilters(filters map[string]string, done func(error)) {
	subs := make([]skipgossip.Subscription, len(filters))
	for i, name := range slices.Sorted(maps.Keys(filters)) {
		var err error
		subs[i], err = skipgossip.NewSubscription(name, filters[name], &inboxpb.Destination{User: FilterUser, Inbox: target.DefaultInbox})
		if err != nil {
			done(err)
			return
		}
	}
	p.Node.Filters.Subscribe(subs, func(errs []error) { done(cmp.Or(errs...)) })
}

// EventMatch is a notification of one event to one filter.
type EventMatch struct{ Event, Filter string }

// EventMatches reads all of FilterUser's inbox.
func (c *Cluster) EventMatches() (map[EventMatch]bool, error) {
	matches := map[EventMatch]bool{}
	for req := (&inboxpb.ListRequest{Limit: 1000}); ; {
		page, err := Await(c, func(done func(*inboxpb.Page, error)) {
			c.Pick().Node.Inbox.List(inbox.Position(FilterUser, target.DefaultInbox), req, done)
		})
		if err != nil {
			return nil, err
		}
		notifications, err := inbox.Notifications(page)
		if err != nil {
			return nil, err
		}
		for _, n := range notifications {
			m := EventMatch{n.ItemId, n.Name}
			if matches[m] {
				return nil, fmt.Errorf("the inbox has %v twice", m)
			}
			matches[m] = true
		}
		if req.Cursor = page.Cursor; len(req.Cursor) == 0 {
			return matches, nil
		}
	}
}

// SkipList gathers the live peers' elements, in order.
func (c *Cluster) SkipList() (list []skipgossip.Element) {
	for _, p := range c.Live() {
		list = append(list, p.Node.Filters.Elements()...)
	}
	slices.SortFunc(list, func(a, b skipgossip.Element) int { return strings.Compare(a.Key, b.Key) })
	return list
}

// CheckAudited passes when no peer doubts that the skip list is whole.
func (c *Cluster) CheckAudited() error {
	for _, p := range c.Live() {
		if backlog := p.Node.Filters.AuditBacklog(); backlog > 0 {
			return fmt.Errorf("%s has %d audits to go", p.Address(), backlog)
		}
	}
	return nil
}

// CheckSkipList passes when gossip is quiet and the list is perfect: each
// element has every level h with k^h below their number, and both its links
// there skip exactly k^h elements.
func (c *Cluster) CheckSkipList(k int) error {
	for _, p := range c.Live() {
		if backlog := p.Node.Filters.GossipBacklog(); backlog > 0 {
			return fmt.Errorf("%s has %d gossip messages to go", p.Address(), backlog)
		}
	}
	list := c.SkipList()
	for i, e := range list {
		var left, right []string
		for skip := 1; skip < len(list); skip *= k {
			left, right = append(left, list[(i+len(list)-skip)%len(list)].Key), append(right, list[(i+skip)%len(list)].Key)
		}
		if !slices.Equal(e.Left, left) || !slices.Equal(e.Right, right) {
			return fmt.Errorf("element %d of %d, %q, has the links %q and %q, not %q and %q", i, len(list), e.Key, e.Left, e.Right, left, right)
		}
	}
	return nil
}
