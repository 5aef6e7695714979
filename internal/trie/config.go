package trie

import "time"

// Method is how a publisher reaches the peers that its cache does not name.
type Method int

const (
	// Recursive passes one message from owner to owner, clockwise.
	Recursive Method = iota
	// Iterative looks up every word. It sends more messages, but side by side.
	Iterative
)

// Config holds the settings of a Service.
type Config struct {
	Method Method
	// CacheSize is how many words the frequency cache (FCache) has an address
	// for. Zero turns it off.
	CacheSize int
	// MaxSearches is about how many saved searches one user may have.
	MaxSearches int

	// A word is hot when Hot documents have it within one Window: the paper's T.
	// It is merged again below half of that.
	Hot    int
	Window time.Duration
	// Shards is over how many more peers a hot word is split: the paper's k, at
	// most 63. Zero turns splitting off, and so does a ring of at most k peers.
	Shards int
}

// DefaultConfig is what the daemon runs with.
func DefaultConfig() Config {
	return Config{Method: Recursive, CacheSize: 1 << 14, MaxSearches: 10_000_000, Hot: 2000, Window: 10 * time.Second, Shards: 7}
}
