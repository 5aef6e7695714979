// Package cdp speaks the Chrome DevTools Protocol: commands, their answers and
// events, as JSON over a pipe or a WebSocket.
//
// It stands in for chromedp, which with its bindings is 600 KB of code in programs
// that mostly run without a browser, and which turns the sandbox off for root by
// itself. Callers declare the few fields that they read.
package cdp

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"sync"
)

// ErrClosed says that the browser has gone.
var ErrClosed = errors.New("the browser has stopped")

// ErrTooLarge fails a command whose answer is over MaxMessageBytes.
var ErrTooLarge = errors.New("the browser's answer is too large")

// Error is a command's refusal by the browser.
type Error struct {
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// Args are a command's parameters, as they are encoded in JSON.
type Args map[string]any

// Event is something that a browser tells unasked.
type Event struct {
	Session Session
	Method  string
	Params  json.RawMessage
}

// Conn is a connection to one browser. It is safe for concurrent use.
type Conn struct {
	wire     wire
	outgoing chan []byte
	closed   chan struct{}
	closing  sync.Once

	mu      sync.Mutex
	lastID  int64
	waiting map[int64]chan answer
	// listeners are by session. The browser's own has the empty name.
	listeners map[string]func(Event)
}

type answer struct {
	result json.RawMessage
	err    error
}

func newConn(w wire) *Conn {
	c := &Conn{
		wire:      w,
		outgoing:  make(chan []byte),
		closed:    make(chan struct{}),
		waiting:   map[int64]chan answer{},
		listeners: map[string]func(Event){},
	}
	go c.readAll()
	go c.writeAll()
	return c
}

// Close fails all commands that are under way.
func (c *Conn) Close() {
	c.closing.Do(func() {
		close(c.closed)
		c.wire.close()
	})
}

// Closed is closed once either side has ended the connection.
func (c *Conn) Closed() <-chan struct{} { return c.closed }

// writeAll has a goroutine of its own, so that no caller is stuck with a frozen browser.
func (c *Conn) writeAll() {
	defer c.Close()
	for {
		select {
		case <-c.closed:
			return
		case message := <-c.outgoing:
			err := c.wire.write(message)
			if err != nil {
				return
			}
		}
	}
}

func (c *Conn) readAll() {
	defer c.Close()
	for {
		message, whole, err := c.wire.read()
		if err != nil {
			return
		}
		if whole {
			c.dispatch(message)
		} else {
			c.refuse(message)
		}
	}
}

func (c *Conn) dispatch(encoded []byte) {
	var message struct {
		ID        int64
		SessionID string
		Method    string
		Params    json.RawMessage
		Result    json.RawMessage
		Error     *Error
	}
	err := json.Unmarshal(encoded, &message)
	switch {
	case err != nil:
		return
	case message.Error != nil:
		c.deliver(message.ID, answer{err: message.Error})
	case message.Method == "":
		c.deliver(message.ID, answer{result: message.Result})
	default:
		c.mu.Lock()
		listener := c.listeners[message.SessionID]
		c.mu.Unlock()
		if listener != nil {
			listener(Event{Session: c.Session(message.SessionID), Method: message.Method, Params: message.Params})
		}
	}
}

var leadingID = regexp.MustCompile(`^\{"id":(\d+)`)

// refuse fails the one command that a cut message answers, so that a huge page
// does not end the connection for all others.
func (c *Conn) refuse(beginning []byte) {
	match := leadingID.FindSubmatch(beginning)
	if match == nil {
		return
	}
	id, _ := strconv.ParseInt(string(match[1]), 10, 64)
	c.deliver(id, answer{err: ErrTooLarge})
}

func (c *Conn) deliver(id int64, a answer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if caller := c.waiting[id]; caller != nil {
		caller <- a
		delete(c.waiting, id)
	}
}

// expect numbers a command. Forget must follow.
func (c *Conn) expect() (int64, chan answer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastID++
	answered := make(chan answer, 1)
	c.waiting[c.lastID] = answered
	return c.lastID, answered
}

func (c *Conn) forget(id int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.waiting, id)
}

// Session is the browser itself, or one of its pages, frames or workers.
type Session struct {
	conn *Conn
	ID   string
}

// Browser is the session of the browser itself.
func (c *Conn) Browser() Session { return Session{conn: c} }

// Session is the one that the browser has given this name.
func (c *Conn) Session(id string) Session { return Session{conn: c, ID: id} }

// Listen has a session's events handed to listener in their order, or to nobody if
// that is nil. A listener holds up the whole connection, so it must not wait.
func (s Session) Listen(listener func(Event)) {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	if listener == nil {
		delete(s.conn.listeners, s.ID)
		return
	}
	s.conn.listeners[s.ID] = listener
}

// Command is a method with its parameters.
type Command struct {
	Method string
	Args   Args
}

// Do runs a command whose answer says nothing.
func (s Session) Do(ctx context.Context, method string, args Args) error {
	return s.DoAll(ctx, Command{method, args})
}

// DoAll sends all commands before it waits for any, and gives the first error. The
// browser runs them in order.
func (s Session) DoAll(ctx context.Context, commands ...Command) error {
	var answers []chan answer
	for _, command := range commands {
		id, answered := s.conn.expect()
		defer s.conn.forget(id)
		err := s.send(ctx, id, command)
		if err != nil {
			return err
		}
		answers = append(answers, answered)
	}
	for i, answered := range answers {
		_, err := s.await(ctx, commands[i].Method, answered)
		if err != nil {
			return err
		}
	}
	return nil
}

// Call runs a command, and decodes its answer.
func Call[Result any](ctx context.Context, s Session, method string, args Args) (Result, error) {
	var result Result
	id, answered := s.conn.expect()
	defer s.conn.forget(id)
	err := s.send(ctx, id, Command{method, args})
	if err != nil {
		return result, err
	}
	encoded, err := s.await(ctx, method, answered)
	if err != nil {
		return result, err
	}
	err = json.Unmarshal(encoded, &result)
	return result, err
}

func (s Session) send(ctx context.Context, id int64, command Command) error {
	message, err := json.Marshal(struct {
		ID        int64  `json:"id"`
		SessionID string `json:"sessionId,omitempty"`
		Method    string `json:"method"`
		Params    Args   `json:"params,omitempty"`
	}{id, s.ID, command.Method, command.Args})
	if err != nil {
		return err
	}
	select {
	case s.conn.outgoing <- message:
		return nil
	case <-s.conn.closed:
		return ErrClosed
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (s Session) await(ctx context.Context, method string, answered chan answer) (json.RawMessage, error) {
	select {
	case a := <-answered:
		if a.err != nil {
			return nil, fmt.Errorf("%s: %w", method, a.err)
		}
		return a.result, nil
	case <-s.conn.closed:
		return nil, ErrClosed
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}
