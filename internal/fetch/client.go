// Package fetch gets sources over HTTP, politely and within bounds.
package fetch

import (
	"context"
	"errors"
	"net"
)

// Config sets up a Client. Its zero value has no address guard and no rate limit.
type Config struct {
	// Dial opens every connection to a source.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// CheckHost judges a source that is reached through a proxy, which Dial never sees.
	CheckHost func(ctx context.Context, host string) error
	// HostRate is requests a second to one host. Zero is no limit.
	HostRate float64
	// Version goes into the User-Agent.
	Version string
}

// Client fetches sources. It is safe for concurrent use.
type Client struct{}

type buffer struct{}

func (*buffer) release() {}

// New makes a client.
func New(Config) *Client { return &Client{} }

// Close drops idle connections.
func (c *Client) Close() {}

// Fetch waits for the host's turn and sends the request.
func (c *Client) Fetch(ctx context.Context, request Request, seen Validators) (*Response, error) {
	return nil, errors.ErrUnsupported
}
