package cup

import (
	"errors"
	"fmt"
	"math"
	"time"
)

// Policy decides when a cache cuts off its supply of updates (section III-C).
type Policy string

// The policies. D is the cache's distance from the authority.
const (
	// SecondChance cuts off at the second update in a row with no query before it.
	SecondChance Policy = "second-chance"
	// Linear wants Alpha·D queries between two updates.
	Linear Policy = "linear"
	// Logarithmic wants Alpha·lg D queries between two updates.
	Logarithmic Policy = "logarithmic"
	// PCX asks for no updates at all: path caching with expiration.
	PCX Policy = "pcx"
)

// Config holds the settings of a Service. Peers of one ring may differ in them.
type Config struct {
	Policy Policy
	// Alpha is the paper's α, for Linear and Logarithmic.
	Alpha float64
	// Capacity is the paper's U: the updates pushed a second, answers apart. At
	// zero, the caches below this peer fall back to PCX.
	Capacity float64
	// AppendsFirst puts appends ahead of deletes and refreshes when capacity is
	// short, which spreads a flash crowd sooner.
	AppendsFirst bool
	// Lease is how long this peer's answers as an authority may be served with
	// no further word from it. A shorter one costs more renewals.
	Lease time.Duration
	// CacheBytes bounds the memory of cached keys and their interest bits.
	CacheBytes int
}

// DefaultConfig is what the daemon runs with.
func DefaultConfig() Config {
	return Config{Policy: SecondChance, Alpha: 0.25, Capacity: 10_000, Lease: time.Minute, CacheBytes: 32 << 20}
}

// Validate names the first setting that is out of range.
func (c Config) Validate() error {
	switch {
	case c.Policy != SecondChance && c.Policy != Linear && c.Policy != Logarithmic && c.Policy != PCX:
		return fmt.Errorf("the cache policy %q is not one of %s, %s, %s and %s", c.Policy, SecondChance, Linear, Logarithmic, PCX)
	case !(c.Alpha > 0):
		return errors.New("the cache policy's alpha must be above zero")
	case !(c.Capacity >= 0) || math.IsInf(c.Capacity, 0):
		return errors.New("the cache's push capacity must be a number from zero up")
	case c.Lease < time.Second || c.Lease > 24*time.Hour:
		return fmt.Errorf("the cache lease %s is not between 1s and 24h", c.Lease)
	case c.CacheBytes < 2*MaxKeyBytes:
		return fmt.Errorf("the cache needs at least %d bytes, not %d", 2*MaxKeyBytes, c.CacheBytes)
	}
	return nil
}

// popularity is a cache's measure of the demand for one key (section II-B).
type popularity struct {
	queries int  // since the last update
	idle    int  // updates in a row that no query came before
	low     bool // the verdict at the last update
}

// wanted is how many queries between two updates justify the second.
func (c Config) wanted(depth int) float64 {
	switch c.Policy {
	case Linear:
		return max(1, c.Alpha*float64(depth))
	case Logarithmic:
		return max(1, c.Alpha*math.Log2(float64(depth)))
	default:
		return 1
	}
}

// judge closes the period between two updates.
func (c Config) judge(p popularity, depth int) popularity {
	if float64(p.queries) >= c.wanted(depth) {
		return popularity{}
	}
	return popularity{idle: p.idle + 1, low: c.Policy != SecondChance || p.idle > 0}
}

func (c Config) unpopular(p popularity, depth int) bool {
	return p.low && float64(p.queries) < c.wanted(depth)
}
