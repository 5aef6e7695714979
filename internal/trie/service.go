package trie

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Config holds the settings of a Service.
type Config struct{}

// DefaultConfig is what the daemon runs with.
func DefaultConfig() Config { return Config{} }

// Service is one peer's part in the protocol.
type Service struct{}

// Publish matches a user's documents against every saved search. Done runs on
// the loop, with nil once every match is in an inbox. After an error, repeating
// the call with the same ids is safe.
func (s *Service) Publish(user string, docs []Document, done func(error)) {
	done(status.Error(codes.Unimplemented, "this peer cannot publish documents"))
}
