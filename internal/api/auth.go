package api

// AuthConfig is what the token handlers need besides the node.
type AuthConfig struct{}
