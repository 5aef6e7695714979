package skipgossip

import "github.com/peercq/peercq/internal/env/meter"

var hopBounds = []float64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 16, 32}

// Stats counts one peer's work. Report says what each number means.
type Stats struct {
	EventsPublished, EventsFailed, EventsReceived uint64
	Matches, Unwanted                             uint64
	SearchesSent, SearchRetries, Redirects        uint64
	Joins, Leaves, Merges, Mends                  uint64
	GossipSent                                    uint64
	ProxiesLent, ProxiesWithdrawn, ProxyHits      uint64
	SearchHops, MatchHops                         meter.Histogram
}

// GossipBacklog is how many gossip messages are due or unanswered. It is zero
// on all peers once the long links have settled.
func (s *Service) GossipBacklog() int {
	backlog := s.gossip.inFlight
	for _, speakers := range s.gossip.news {
		backlog += len(speakers)
	}
	return backlog
}

// Element describes a linked element by keys.
type Element struct {
	Key string
	// Left and Right are its neighbours by level, as far up as both are known.
	Left, Right []string
}

// Elements describes the linked elements that this peer hosts, in order.
func (s *Service) Elements() []Element {
	var all []Element
	s.list.Ascend(headKey, func(key string, e *element) bool {
		described := Element{Key: key}
		for level := range s.height(e) {
			left, right := s.neighbours(e, level)
			if left == nil || right == nil {
				break
			}
			described.Left, described.Right = append(described.Left, left.key), append(described.Right, right.key)
		}
		all = append(all, described)
		return true
	})
	return all
}

// Report describes the elements and the events that pass through them.
func (s *Service) Report(m meter.Meter) {
	st := &s.Stats
	m.Gauge("filter_subscriptions", "Event filters hosted here. One with a two-sided range counts at two elements.", float64(len(s.subscribers)))
	const elements = "Elements of the skip list hosted here."
	m.Gauge("filter_elements", elements, float64(s.list.Len()), "state", "linked")
	m.Gauge("filter_elements", elements, float64(len(s.elements)-s.list.Len()), "state", "joining_or_leaving")
	const changes = "Changes to level 0 of the skip list."
	m.Counter("filter_list_changes_total", changes, st.Joins-st.Merges, "change", "joined")
	m.Counter("filter_list_changes_total", changes, st.Leaves, "change", "left")
	m.Counter("filter_list_changes_total", changes, st.Merges, "change", "merged")
	m.Counter("filter_list_changes_total", changes, st.Mends, "change", "given_up")
	m.Counter("filter_gossip_sent_total", "Gossip messages sent by elements, before batching.", st.GossipSent)
	m.Gauge("filter_gossip_backlog", "Gossip messages that are due or unanswered; zero once long links have settled.", float64(s.GossipBacklog()))
	m.Gauge("filter_audit_backlog", "Elements not yet known to be in the skip list; zero once lists have become one after a partition.", float64(s.AuditBacklog()))
	m.Counter("filter_redirects_total", "Messages to an element that were sent on to another peer.", st.Redirects)
	const proxies = "Proxy filters given to other peers and taken back."
	m.Counter("filter_proxies_total", proxies, st.ProxiesLent, "action", "lent")
	m.Counter("filter_proxies_total", proxies, st.ProxiesWithdrawn, "action", "withdrawn")

	const published = "Events published through this peer."
	m.Counter("events_published_total", published, st.EventsPublished, "result", "acknowledged")
	m.Counter("events_published_total", published, st.EventsFailed, "result", "failed")
	m.Counter("events_received_total", "Events that other peers passed to elements here.", st.EventsReceived)
	m.Counter("event_matches_total", "Matches of events with filters hosted here.", st.Matches)
	const stopped = "Branches of searches that ended here for want of a filter."
	m.Counter("event_searches_stopped_total", stopped, st.Unwanted, "by", "gap")
	m.Counter("event_searches_stopped_total", stopped, st.ProxyHits, "by", "proxy")
	m.Counter("event_searches_forwarded_total", "Branches of searches passed to another element's host.", st.SearchesSent)
	m.Counter("event_searches_retried_total", "Branches of searches that met a busy or missing element.", st.SearchRetries)
	m.Gauge("event_searches_pending", "Searches under way at this peer.", float64(s.searches.open))
	m.Histogram("event_search_hops", "The longest path of each event published through this peer.", &st.SearchHops)
	m.Histogram("event_match_hops", "The path from the publisher to each match found here.", &st.MatchHops)
}
