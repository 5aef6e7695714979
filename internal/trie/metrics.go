package trie

import (
	"time"

	"github.com/peercq/peercq/internal/env/meter"
)

// Stats counts what a peer has done. Report says what each number means.
type Stats struct {
	Published, Failed, Retries         uint64
	CacheHits, CacheMisses, CacheStale uint64
	RoutedMessages, DirectMessages     uint64
	Visits, Matched                    uint64
	Evaluated, Matches                 uint64
	Splits, Merges, JournalReads       uint64
	Unreadable                         uint64

	latency meter.Histogram
}

func (s *Stats) observePublication(took time.Duration) {
	s.latency.Bounds = meter.Seconds
	s.latency.Observe(took.Seconds())
}

// Held is the number of searches in this peer's index.
func (s *Service) Held() int { return len(s.holdings.searches) }

// Report describes the service.
func (s *Service) Report(m meter.Meter) {
	st := &s.Stats
	const published = "Documents published through this peer."
	m.Counter("documents_published_total", published, st.Published, "result", "ok")
	m.Counter("documents_published_total", published, st.Failed, "result", "failed")
	m.Gauge("documents_pending", "Documents that wait or are under way.", float64(len(s.publisher.queue)+len(s.publisher.active)))
	st.latency.Bounds = meter.Seconds
	m.Histogram("document_publish_seconds", "Time until all of a document's matches were in inboxes.", &st.latency)
	m.Counter("document_retries_total", "Times that a document was sent out again for some of its words.", st.Retries)
	const messages = "Messages that carried a document, or a look-up for one."
	m.Counter("document_messages_total", messages, st.RoutedMessages, "path", "routed")
	m.Counter("document_messages_total", messages, st.DirectMessages, "path", "direct")
	m.Counter("document_visits_total", "Documents that came for this peer's words: its filtering load.", st.Visits)
	m.Counter("documents_matched_total", "Documents that were run through this peer's index.", st.Matched)

	const lookups = "Words looked up in the frequency cache."
	m.Counter("word_cache_lookups_total", lookups, st.CacheHits, "result", "hit")
	m.Counter("word_cache_lookups_total", lookups, st.CacheMisses, "result", "miss")
	m.Counter("word_cache_stale_total", "Frequency cache entries that were corrected or dropped.", st.CacheStale)
	m.Gauge("word_cache_entries", "Words in the frequency cache.", float64(len(s.publisher.cache.entries)))
	m.Counter("word_splits_total", "Hot words that this peer has split.", st.Splits)
	m.Counter("word_merges_total", "Split words that this peer has merged again.", st.Merges)
	m.Gauge("words_split", "This peer's words that are split.", float64(len(s.splitting.splits)))
	m.Gauge("word_shards", "Other peers' hot words of which this peer holds a copy.", float64(len(s.shards)))
	m.Counter("word_journal_reads_total", "Times that this peer asked a hot word's owner for changes.", st.JournalReads)
	m.Gauge("word_frequency_documents", "Documents behind this peer's estimate of idf.", float64(s.frequencies.table.Documents()))

	m.Gauge("searches_indexed", "Saved searches in this peer's index.", float64(s.Held()))
	m.Counter("search_evaluations_total", "Candidate searches that were evaluated in full.", st.Evaluated)
	m.Counter("search_matches_total", "Matches sent to inboxes, repeats included.", st.Matches)
	m.Counter("searches_unreadable_total", "Stored searches that this peer could not read.", st.Unreadable)
}
