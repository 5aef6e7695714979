package sandbox

import (
	"encoding/gob"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"time"
)

const (
	// idleTime is how long a child without work is kept.
	idleTime = 20 * time.Second
	// grace is how long after its time limit a child that failed to end itself is killed.
	grace = 3 * time.Second
)

// LimitError says which limit ended a piece of work.
type LimitError struct{ Reason string }

func (e *LimitError) Error() string { return e.Reason }

// Pool runs requests in copies of this program, one at a time in each. Children
// start on demand, have none of the environment, and exit when idle or orphaned.
type Pool[Request, Reply any] struct {
	Name string
	// Size bounds the children. Further callers wait.
	Size int
	// Time and Memory, in bytes, bound one request.
	Time   time.Duration
	Memory int64
	// NoFiles keeps a child from opening any file or socket, where the system can.
	NoFiles bool

	once  sync.Once
	slots chan struct{}
	mu    sync.Mutex
	idle  []*child
}

type child struct {
	command  *exec.Cmd
	requests *gob.Encoder
	replies  *gob.Decoder
	// subject is that of the last request.
	subject uint64
	expiry  *time.Timer
}

// Do answers one request about a subject, which is not zero. It prefers the
// child whose last request had that subject, and tells request whether it found
// one, so that what the child still holds need not be sent again.
func (p *Pool[Request, Reply]) Do(subject uint64, request func(known bool) Request) (Reply, error) {
	p.once.Do(func() { p.slots = make(chan struct{}, p.Size) })
	p.slots <- struct{}{}
	defer func() { <-p.slots }()
	for {
		var reply Reply
		c, err := p.take(subject)
		if err != nil {
			return reply, fmt.Errorf("start a process for heavy work: %w", err)
		}
		overdue := time.AfterFunc(p.Time+grace, func() { _ = c.command.Process.Kill() })
		if err = c.requests.Encode(request(c.subject == subject)); err == nil {
			err = c.replies.Decode(&reply)
		}
		inTime := overdue.Stop()
		if err == nil && inTime {
			c.subject = subject
			p.keep(c)
			return reply, nil
		}
		switch status := c.stop(); {
		case status == exitTime || !inTime:
			return reply, &LimitError{fmt.Sprintf("took longer than the time limit of %v", p.Time)}
		case status == exitMemory:
			return reply, &LimitError{fmt.Sprintf("needed more than the memory limit of %d MB", p.Memory>>20)}
		case c.subject == 0:
			return reply, &LimitError{"ended the process that ran it, probably for lack of memory"}
		}
		// A used child may have been killed while it was idle: try another.
	}
}

func (p *Pool[Request, Reply]) take(subject uint64) (*child, error) {
	p.mu.Lock()
	if len(p.idle) == 0 {
		p.mu.Unlock()
		return start(p.Name)
	}
	defer p.mu.Unlock()
	i := slices.IndexFunc(p.idle, func(c *child) bool { return c.subject == subject })
	if i < 0 {
		i = len(p.idle) - 1
	}
	c := p.idle[i]
	p.idle = slices.Delete(p.idle, i, i+1)
	c.expiry.Stop()
	return c, nil
}

func (p *Pool[Request, Reply]) keep(c *child) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, c)
	c.expiry = time.AfterFunc(idleTime, func() {
		p.mu.Lock()
		i := slices.Index(p.idle, c)
		if i >= 0 {
			p.idle = slices.Delete(p.idle, i, i+1)
		}
		p.mu.Unlock()
		if i >= 0 {
			c.stop()
		}
	})
}

func start(name string) (*child, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	command := exec.Command(program, name)
	if runtime.GOOS == "linux" {
		// This is still the running version after an upgrade has replaced the file.
		command.Path = "/proc/self/exe"
	}
	// The second thread lets the watchdog run beside work that cannot be preempted.
	command.Env = []string{roleVariable + "=" + name, "GOMAXPROCS=2"}
	stdin, inErr := command.StdinPipe()
	stdout, outErr := command.StdoutPipe()
	if err := errors.Join(inErr, outErr); err != nil {
		return nil, err
	}
	if err := command.Start(); err != nil {
		return nil, err
	}
	return &child{command: command, requests: gob.NewEncoder(stdin), replies: gob.NewDecoder(stdout)}, nil
}

// stop ends the child if it still runs, and returns its exit status.
func (c *child) stop() int {
	_ = c.command.Process.Kill()
	_ = c.command.Wait()
	return c.command.ProcessState.ExitCode()
}
