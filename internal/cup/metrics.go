package cup

import "github.com/peercq/peercq/internal/env/meter"

// Stats counts a service's work. Each message counted is one hop for one key.
type Stats struct {
	// Hits and Misses are the lookups made at this peer.
	Hits, Misses uint64
	// Coalesced are the misses, local or a neighbour's, that shared another's query.
	Coalesced                    uint64
	QueriesSent, QueriesReceived uint64
	// Repeated are the queries sent again by the pending timer.
	Repeated uint64
	Answers  uint64
	// An update that does several things counts as the first of these that it does.
	Deletes, Appends, Refreshes uint64
	// Piggybacked is the part of ClearBits that needed no message of its own.
	ClearBits, Piggybacked   uint64
	Expired, CutOff, Evicted uint64
}

// Pushed is the number of updates sent unasked.
func (s Stats) Pushed() uint64 { return s.Deletes + s.Appends + s.Refreshes }

// Report describes the cache and its traffic.
func (s *Service) Report(m meter.Meter) {
	interests, queued := 0, 0
	for _, ch := range s.channels {
		interests += ch.interests
		queued += len(ch.updates)
	}
	m.Gauge("cup_cached_keys", "Keys that this peer caches, or serves as their authority.", float64(len(s.items)))
	m.Gauge("cup_cache_bytes", "Estimated memory of those keys.", float64(s.bytes))
	m.Gauge("cup_interests", "Pairs of a key and a neighbour that wants its updates.", float64(interests))
	m.Gauge("cup_queued_updates", "Updates that wait for push capacity or a receipt.", float64(queued))
	const lookups = "Lookups made at this peer."
	m.Counter("cup_lookups_total", lookups, s.Stats.Hits, "result", "hit")
	m.Counter("cup_lookups_total", lookups, s.Stats.Misses, "result", "miss")
	m.Counter("cup_coalesced_total", "Misses that shared the query of an earlier one.", s.Stats.Coalesced)
	m.Counter("cup_queries_sent_total", "Queries sent upstream.", s.Stats.QueriesSent)
	m.Counter("cup_queries_repeated_total", "Those of them that were sent again for want of an answer.", s.Stats.Repeated)
	m.Counter("cup_queries_received_total", "Queries received from downstream.", s.Stats.QueriesReceived)
	const updates = "Updates sent downstream."
	m.Counter("cup_updates_sent_total", updates, s.Stats.Answers, "type", "answer")
	m.Counter("cup_updates_sent_total", updates, s.Stats.Appends, "type", "append")
	m.Counter("cup_updates_sent_total", updates, s.Stats.Refreshes, "type", "refresh")
	m.Counter("cup_updates_sent_total", updates, s.Stats.Deletes, "type", "delete")
	m.Counter("cup_updates_expired_total", "Updates dropped because they expired in a queue or on their way.", s.Stats.Expired)
	m.Counter("cup_clears_total", "Clear-bits sent upstream.", s.Stats.ClearBits)
	m.Counter("cup_clears_piggybacked_total", "Clear-bits that rode on another message.", s.Stats.Piggybacked)
	m.Counter("cup_cut_offs_total", "Keys dropped because they were too unpopular for their updates.", s.Stats.CutOff)
	m.Counter("cup_evictions_total", "Keys dropped because the cache was full.", s.Stats.Evicted)
}
