package fetch

import "time"

// Limits on one fetch.
const (
	DefaultTimeout = 30 * time.Second
	MaxTimeout     = 5 * time.Minute
	// MaxBodyBytes bounds a response, before and after decompression.
	MaxBodyBytes = 16 << 20
	// MaxRequestBytes bounds a request's body, and its headers together.
	MaxRequestBytes = 64 << 10
	MaxRedirects    = 10
	// MaxRetryAfter bounds how long a source can ask to be left alone.
	MaxRetryAfter = time.Hour

	maxURLBytes = 8192
)
