package api

// InboxConfig is what the inbox handlers need besides the node.
type InboxConfig struct{}
