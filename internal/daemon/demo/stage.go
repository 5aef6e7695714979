package demo

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/cli"
)

const (
	// readingTime lets a person keep up between scenes.
	readingTime = 1500 * time.Millisecond
	pollTime    = 100 * time.Millisecond
)

// demo is the running show. After its first error, its methods do nothing.
type demo struct {
	ctx   context.Context
	out   io.Writer
	shop  *shop
	peers []*peer
	err   error
}

func (d *demo) heading(title string) {
	d.pause(readingTime)
	d.say("\n== %s", title)
}

func (d *demo) say(format string, args ...any) {
	if d.err == nil {
		fmt.Fprintf(d.out, format+"\n", args...)
	}
}

func (d *demo) pause(length time.Duration) {
	if d.err != nil {
		return
	}
	select {
	case <-time.After(length):
	case <-d.ctx.Done():
		d.err = d.ctx.Err()
	}
}

var plainWord = regexp.MustCompile(`^[\w./:=-]+$`)

// show runs peerctl at a peer, and prints the command and its output.
func (d *demo) show(at *peer, args ...string) {
	words := make([]string, len(args))
	for i, arg := range args {
		if words[i] = arg; !plainWord.MatchString(arg) {
			words[i] = "'" + arg + "'"
		}
	}
	d.say("peer%d$ peerctl %s", at.number, strings.Join(words, " "))
	d.run(at, &indented{out: d.out}, args...)
}

func (d *demo) run(at *peer, out io.Writer, args ...string) {
	if d.err != nil {
		return
	}
	// The empty token overrides one that the user has set for another ring.
	status := cli.Run(d.ctx, append([]string{"--peer", at.Address(), "--token", ""}, args...), strings.NewReader(""), out, out)
	if d.err = d.ctx.Err(); d.err == nil && status != 0 {
		d.err = fmt.Errorf("peerctl %s failed", strings.Join(args, " "))
	}
}

// indented sets a command's output off from the story.
type indented struct {
	out     io.Writer
	midLine bool
}

func (w *indented) Write(text []byte) (int, error) {
	for line := range bytes.Lines(text) {
		indent := "    "
		if w.midLine {
			indent = ""
		}
		if _, err := fmt.Fprintf(w.out, "%s%s", indent, line); err != nil {
			return 0, err
		}
		w.midLine = !bytes.HasSuffix(line, []byte("\n"))
	}
	return len(text), nil
}

// showNext waits for one notification in an inbox.
func (d *demo) showNext(at *peer, inbox string) {
	if inbox == "default" {
		d.show(at, "inbox", "watch", "--count", "1")
	} else {
		d.show(at, "inbox", "watch", "--count", "1", "--inbox", inbox)
	}
}

// check waits for a query's first check, and gives its error.
func (d *demo) check(name string) string {
	for ; d.err == nil; d.pause(pollTime) {
		var query struct{ State, Error string }
		var output bytes.Buffer
		d.run(d.peers[0], &output, "cq", "get", name, "-o", "json")
		if json.Unmarshal(output.Bytes(), &query) == nil && (query.State == "active" || query.Error != "") {
			return query.Error
		}
	}
	return ""
}

// executor waits for a query's first check, and returns the peer that runs it.
func (d *demo) executor(name string) *peer {
	for ; d.err == nil; d.pause(pollTime) {
		var query struct{ State, Executor string }
		var output bytes.Buffer
		d.run(d.peers[0], &output, "cq", "get", name, "-o", "json")
		if json.Unmarshal(output.Bytes(), &query) != nil || query.State != "active" {
			continue
		}
		for _, p := range d.peers {
			if p.Address() == query.Executor {
				return p
			}
		}
	}
	return d.peers[0]
}
