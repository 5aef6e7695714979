package extract

import (
	"fmt"
	"time"

	"github.com/peercq/peercq/internal/source/extract/feed"
)

// Limits on extracting one item from one document.
const (
	// MaxTextBytes bounds a result, which is remembered and replicated.
	MaxTextBytes = 2 << 20
	// MaxShortTextBytes bounds it under ReleasedRules, and bounds the text of a feed.
	MaxShortTextBytes = 256 << 10
	MaxEntries        = feed.MaxEntries
	MaxTime           = 5 * time.Second
	MaxMemory         = 512 << 20

	// maxWorkingBytes bounds the text before it is cleaned up.
	maxWorkingBytes = 32 << 20
	// maxRestBytes bounds what is passed on of a feed entry, once it has been filtered.
	maxRestBytes = 64 << 10
	// maxInPlaceBytes is the largest body that is worked on in this process.
	maxInPlaceBytes = 1 << 20
)

// Limits on an item.
const (
	maxExpressionBytes = 8 << 10
	maxListLength      = 200
	// maxPatternSize bounds an item's patterns together, with {n} written out.
	maxPatternSize = 20_000
)

var errWorkingSize = fmt.Errorf("the item selects more text than the limit of %d MB", maxWorkingBytes>>20)
