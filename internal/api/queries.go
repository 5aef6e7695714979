package api

// QueryConfig is what the query handlers need besides the node.
type QueryConfig struct{}
