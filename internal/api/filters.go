package api

// FilterConfig is what the event filter handlers need besides the node.
type FilterConfig struct{}
