package cdp

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/coder/websocket"
)

// Dial connects to a browser that runs elsewhere. Its errors do not repeat the
// address, which may hold a token.
func Dial(ctx context.Context, address *url.URL) (*Conn, error) {
	// The operator chose the address, so no guard applies, and no proxy.
	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	endpoint := discover(ctx, client, address)
	conn, _, err := websocket.Dial(ctx, endpoint.String(), &websocket.DialOptions{HTTPClient: client, Host: hostHeader(address)}) //nolint:bodyclose // Dial closes it
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	if err != nil {
		return nil, fmt.Errorf("connect to the browser at %s: %w", address.Host, err)
	}
	conn.SetReadLimit(-1)
	return newConn(socket{conn}), nil
}

// hostHeader is for Chromium's own server, which refuses any name but localhost. A
// service that is reached with TLS or a token gets the real one.
func hostHeader(address *url.URL) string {
	if address.Scheme == "ws" && address.RawQuery == "" && address.User == nil {
		return "localhost"
	}
	return address.Host
}

// discover asks for the path of an address that has none, since Chromium draws a new
// one at each start. Services that need no path do not answer, or name none.
func discover(ctx context.Context, client *http.Client, address *url.URL) *url.URL {
	if len(address.Path) > 1 {
		return address
	}
	version := *address
	version.Scheme = map[string]string{"ws": "http", "wss": "https"}[address.Scheme]
	version.Path = "/json/version"
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, version.String(), nil)
	if err != nil {
		return address
	}
	request.Host = hostHeader(address)
	response, err := client.Do(request)
	if err != nil {
		return address
	}
	defer response.Body.Close()
	var described struct{ WebSocketDebuggerURL string }
	_ = json.NewDecoder(io.LimitReader(response.Body, 64<<10)).Decode(&described)
	named, err := url.Parse(described.WebSocketDebuggerURL)
	if err != nil {
		return address
	}
	endpoint := *address
	endpoint.Path = named.Path
	return &endpoint
}

type socket struct{ conn *websocket.Conn }

func (s socket) read() (message []byte, whole bool, err error) {
	_, reader, err := s.conn.Reader(context.Background())
	if err != nil {
		return nil, false, err
	}
	message, err = io.ReadAll(io.LimitReader(reader, MaxMessageBytes))
	if err != nil || len(message) < MaxMessageBytes {
		return message, true, err
	}
	rest, err := io.Copy(io.Discard, reader)
	return message, rest == 0, err
}

func (s socket) write(message []byte) error {
	return s.conn.Write(context.Background(), websocket.MessageText, message)
}

func (s socket) close() { _ = s.conn.CloseNow() }
