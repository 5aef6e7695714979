package browser

import "time"

// Limits on a pool.
const (
	// MaxTabs bounds the renderings that run at a time.
	MaxTabs = 4
	// A rendering waits for a tab for maxTabWait at most, with maxWaiting others.
	maxTabWait = time.Minute
	maxWaiting = 1024
	// DefaultIdleTime is how long a browser stays after its last rendering.
	DefaultIdleTime = 2 * time.Minute

	startTimeout = time.Minute
	// A browser that has failed to start is not tried again for this long. A remote
	// one may only be restarting.
	startPause  = 5 * time.Minute
	remotePause = 15 * time.Second
	// A browser that takes longer than this to end a context is replaced.
	closeTimeout = 15 * time.Second
	// One is also replaced after this many renderings, since its memory cannot be
	// read on every system.
	maxRenderings = 5000
)

// Memory bounds a browser's private memory, in bytes. It is enforced on Linux.
type Memory struct {
	// Page bounds each process that runs pages, and Pages all of them together.
	// The largest is ended, which fails its rendering alone.
	Page, Pages int64
	// Browser bounds the other processes. Beyond it the browser is replaced.
	Browser int64
}

// DefaultMemory has room for the heaviest of ordinary pages.
var DefaultMemory = Memory{Page: 1 << 30, Pages: 2 << 30, Browser: 512 << 20}

const memoryInterval = 500 * time.Millisecond

// Limits on one rendering, besides its timeout.
const (
	// readTime is allowed after the timeout, for the last look at the page.
	readTime = 5 * time.Second
	// screenshotTime is allowed after that.
	screenshotTime = 15 * time.Second

	maxRequests     = 5000
	maxTrafficBytes = 256 << 20
	// maxTargets bounds the workers, and the frames that have a process of their own.
	maxTargets = 100
	// maxRelays bounds the requests that this process sends for a page at a time.
	maxRelays = 16

	// MaxScreenshotBytes keeps a picture within one message beside the longest text.
	MaxScreenshotBytes = 400 << 10
	// A picture shows the top of a page, down to this many pixels.
	maxScreenshotHeight = 4000
)
