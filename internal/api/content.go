package api

// ContentConfig is what the index and content handlers need besides the node.
type ContentConfig struct{}
