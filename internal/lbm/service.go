package lbm

// Config holds the settings of a Service.
type Config struct{}

// DefaultConfig is what the daemon runs with.
func DefaultConfig() Config { return Config{} }

// Service is one peer's part in the protocol.
type Service struct{}
