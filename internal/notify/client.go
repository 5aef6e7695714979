package notify

import (
	"context"
	"crypto/sha256"
	"slices"

	"github.com/peercq/peercq/internal/notify/service"
)

const (
	// maxMemories bounds what a sink remembers of all targets together. The longest
	// unused is forgotten, which costs a sign-in or one more request.
	maxMemories = 8192
	// maxMemoryBytes bounds one of them, since a server chose it.
	maxMemoryBytes = 1024
)

// memoryKey stands for a target and a key, without holding the target's secrets.
type memoryKey [sha256.Size]byte

// client carries the requests of one attempt at one target.
type client struct {
	ctx     context.Context
	sink    *Sink
	target  string
	secrets []string
}

func (s *Sink) client(ctx context.Context, target string, secrets []string) *client {
	return &client{ctx: ctx, sink: s, target: target, secrets: secrets}
}

// Do implements service.Client. Its error is an *inbox.SendError.
func (c *client) Do(r service.Request) ([]byte, error) {
	secrets := c.secrets
	if secrets == nil {
		// The user wrote the request's URL, so any part of it may be secret.
		secrets = urlSecrets(r.URL)
	}
	return c.sink.post(c.ctx, r, slices.Concat(secrets, headerSecrets(r)))
}

func (c *client) key(key string) memoryKey { return sha256.Sum256([]byte(c.target + "\n" + key)) }

// Remember implements service.Client.
func (c *client) Remember(key, value string) {
	if value == "" || len(value) > maxMemoryBytes {
		c.sink.memories.Remove(c.key(key))
		return
	}
	c.sink.memories.Add(c.key(key), value)
}

// Recall implements service.Client.
func (c *client) Recall(key string) string {
	value, _ := c.sink.memories.Get(c.key(key))
	return value
}
