package browser

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/source/fetch"
)

// Config sets up a Pool.
type Config struct {
	Program Program
	// All of a page's traffic passes Guard. Client must be under the same guard.
	Guard  *netguard.Guard
	Client *fetch.Client
	// IdleTime and Memory have defaults.
	IdleTime time.Duration
	Memory   Memory
	// Log, unless nil, is told when a browser starts and stops, and why.
	Log func(event, reason string)
}

// Pool renders pages, in one browser at a time. It is safe for concurrent use.
type Pool struct {
	config Config
	tabs   *tabQueue
	// life ends when the pool is closed.
	life context.Context
	end  context.CancelFunc
	// supervisors has one goroutine for each browser.
	supervisors sync.WaitGroup

	mu sync.Mutex
	// current takes new tabs. It is nil when none runs, or the last is being replaced.
	current  *instance
	lastUsed time.Time
	// failure is why the last start failed, at failedAt.
	failure  error
	failedAt time.Time

	starts, renderings atomic.Uint64
	memoryBytes        atomic.Int64
}

// StartError says that this peer's browser does not work. Another peer's might.
type StartError struct{ Err error }

func (e *StartError) Error() string { return "the browser cannot be started: " + e.Err.Error() }

func (e *StartError) Unwrap() error { return e.Err }

// New makes a pool. It starts no browser yet.
func New(config Config) *Pool {
	config.IdleTime = cmp.Or(config.IdleTime, DefaultIdleTime)
	config.Memory = cmp.Or(config.Memory, DefaultMemory)
	if config.Log == nil {
		config.Log = func(string, string) {}
	}
	p := &Pool{config: config, tabs: newTabQueue()}
	p.life, p.end = context.WithCancel(context.Background())
	return p
}

// Close fails the renderings that are under way, and waits for the browser to exit.
func (p *Pool) Close() {
	p.mu.Lock()
	p.end()
	p.mu.Unlock()
	p.supervisors.Wait()
}

// Problem is why the browser has lately failed to start, or nil.
func (p *Pool) Problem() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	pause := startPause
	if p.config.Program.IsRemote() {
		pause = remotePause
	}
	if time.Since(p.failedAt) > pause {
		return nil
	}
	return p.failure
}

// Report describes the pool's work.
func (p *Pool) Report(m meter.Meter) {
	m.Counter("browser_starts_total", "Times that a browser was started, or connected to.", p.starts.Load())
	m.Counter("browser_renderings_total", "Pages that were loaded in the browser.", p.renderings.Load())
	m.Gauge("browser_memory_bytes", "Private memory of the browser's processes when it last worked; zero if none runs, or it is not known.", float64(p.memoryBytes.Load()))
}

// acquire gives a running browser, for one tab. Release must follow.
func (p *Pool) acquire() (*instance, error) {
	p.mu.Lock()
	if p.life.Err() != nil {
		p.mu.Unlock()
		return nil, p.life.Err()
	}
	if p.current == nil {
		started := &instance{ready: make(chan struct{})}
		p.current = started
		p.supervisors.Go(func() { p.supervise(started) })
	}
	b := p.current
	b.tabs++
	b.renderings++
	p.mu.Unlock()
	<-b.ready
	return b, b.err
}

func (p *Pool) release(b *instance) {
	p.mu.Lock()
	defer p.mu.Unlock()
	b.tabs--
	p.lastUsed = time.Now()
}

const hasCrashed = "it has crashed, or closed the connection"

// retire gives a browser no more tabs. It is stopped when its last has closed.
func (p *Pool) retire(b *instance, reason string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.retireLocked(b, reason)
}

func (p *Pool) retireLocked(b *instance, reason string) {
	if p.current == b {
		p.current = nil
		p.config.Log("stopping browser", reason)
	}
}

// supervise runs for the whole life of a browser.
func (p *Pool) supervise(b *instance) {
	err := b.start(p.life, p.config.Program)
	p.noteStart(b, err)
	close(b.ready)
	if err != nil {
		return
	}
	defer b.stop()
	defer p.memoryBytes.Store(0)
	ticker := time.NewTicker(memoryInterval)
	defer ticker.Stop()
	for {
		select {
		case <-p.life.Done():
			return
		case <-b.conn.Closed():
			p.retire(b, hasCrashed)
			return
		case <-ticker.C:
		}
		isWorking, isDone := p.review(b)
		if isDone {
			return
		}
		if isWorking {
			p.checkMemory(b)
		}
	}
}

func (p *Pool) noteStart(b *instance, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.failure = nil
	if err == nil {
		p.starts.Add(1)
		p.config.Log("started browser", "a page is to be rendered")
		return
	}
	b.err = &StartError{err}
	p.current = nil
	p.failure = b.err
	p.failedAt = time.Now()
	p.config.Log("cannot start browser", err.Error())
}

// review retires a browser that is idle or old, and says what it is doing.
func (p *Pool) review(b *instance) (isWorking, isDone bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	idle := time.Since(p.lastUsed)
	if b.tabs == 0 && idle >= p.config.IdleTime {
		p.retireLocked(b, "it is idle")
	}
	if b.renderings >= maxRenderings {
		p.retireLocked(b, fmt.Sprintf("it has rendered %d pages", b.renderings))
	}
	return b.tabs > 0 || idle < 2*memoryInterval, b.tabs == 0 && p.current != b
}

func (p *Pool) checkMemory(b *instance) {
	used := b.measure(p.life)
	p.memoryBytes.Store(used.pages + used.others)
	hasGrown := b.enforce(used, p.config.Memory)
	if hasGrown {
		p.retire(b, fmt.Sprintf("it has grown to %d MB", used.others>>20))
	}
}
