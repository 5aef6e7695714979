package api

// SearchConfig is what the saved search handlers need besides the node.
type SearchConfig struct{}
