package testring

import (
	"context"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"

	"github.com/peercq/peercq/internal/host/auth"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const logTail = 6 << 10

// Peer is one peerd across its restarts. Its fields may be changed between them.
type Peer struct {
	// Process is the latest run, and nil before the first.
	*Process
	Address, HTTP, DataDir string
	Flags, Env             []string
	// Peerd is the build that the peer runs, and Peerctl the one that talks to it.
	Peerd, Peerctl Build

	ring *Ring
	t    TB
	runs []*Process

	mu    sync.Mutex
	conns map[string]*grpc.ClientConn
}

// Args is the peer's command line.
func (p *Peer) Args() []string {
	return append([]string{"--listen", p.Address, "--http", p.HTTP, "--data-dir", p.DataDir}, p.Flags...)
}

// Launch starts the process, for the first time or again, and does not wait.
func (p *Peer) Launch() {
	p.t.Helper()
	p.Process = Command{Path: p.Peerd.Binary(p.t, "peerd"), Args: p.Args(), Env: p.Env}.Start(p.t)
	p.runs = append(p.runs, p.Process)
}

// Start is Launch and WaitReady.
func (p *Peer) Start() {
	p.t.Helper()
	p.Launch()
	p.WaitReady()
}

// WaitReady waits until the peer serves clients.
func (p *Peer) WaitReady() {
	p.t.Helper()
	Eventually(p.t, func() error {
		if !p.Running() {
			p.t.Fatalf("the peer at %s has exited", p.Address)
		}
		status, err := p.Status()
		return Expect(status.GetPeer().GetReady(), "the peer at %s is not ready (%v)", p.Address, err)
	})
}

// Terminate sends SIGTERM and waits for a clean exit.
func (p *Peer) Terminate() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	p.Output()
}

// Upgrade stops the peer, unless it is down, and starts today's build on its
// data. From then on today's peerctl talks to it.
func (p *Peer) Upgrade() {
	p.t.Helper()
	if p.Running() {
		p.Terminate()
	}
	p.Peerd = Today
	p.Peerctl = Today
	p.Start()
}

// Log is what all of the peer's runs have logged.
func (p *Peer) Log() string {
	var log strings.Builder
	for _, run := range p.runs {
		log.WriteString(run.Stderr())
	}
	return log.String()
}

func (p *Peer) finish() {
	for _, conn := range p.conns {
		conn.Close()
	}
	if log := p.Log(); p.t.Failed() {
		p.t.Logf("the log of %s:\n%s", p.Address, log[max(0, len(log)-logTail):])
	}
}

// Command is peerctl pointed at this peer. A --peer among args overrides that.
func (p *Peer) Command(args ...string) Command {
	p.t.Helper()
	return Command{Path: p.Peerctl.Binary(p.t, "peerctl"), Args: args, Env: []string{"PEERCTL_PEER=" + p.Address, "PEERCTL_TOKEN=" + p.ring.Token}}
}

// Ctl runs peerctl, which must succeed, and returns its standard output.
func (p *Peer) Ctl(args ...string) string {
	p.t.Helper()
	return p.StartCtl(args...).Output()
}

// TryCtl runs peerctl, which may fail.
func (p *Peer) TryCtl(args ...string) Result {
	p.t.Helper()
	return p.StartCtl(args...).Wait()
}

// PipeCtl is TryCtl with a standard input.
func (p *Peer) PipeCtl(stdin string, args ...string) Result {
	p.t.Helper()
	command := p.Command(args...)
	command.Stdin = strings.NewReader(stdin)
	return command.Start(p.t).Wait()
}

// StartCtl runs peerctl in the background.
func (p *Peer) StartCtl(args ...string) *Process {
	p.t.Helper()
	return p.Command(args...).Start(p.t)
}

// Client is the peer's API. Polling through it is far cheaper than peerctl.
func (p *Peer) Client() peercqv1.PeerCQServiceClient {
	return peercqv1.NewPeerCQServiceClient(p.Conn())
}

// Conn is the connection behind Client. It outlives restarts.
func (p *Peer) Conn() *grpc.ClientConn {
	p.t.Helper()
	p.mu.Lock()
	defer p.mu.Unlock()
	key := p.Address + " " + p.ring.Token
	if p.conns[key] == nil {
		options, err := auth.DialOptions(p.ring.Token)
		Must(p.t, err)
		const pause = 30 * time.Millisecond
		conn, err := grpc.NewClient("passthrough:///"+p.Address, append(options, grpc.WithNoProxy(), grpc.WithConnectParams(grpc.ConnectParams{
			Backoff: backoff.Config{BaseDelay: pause, Multiplier: 1, MaxDelay: pause}, MinConnectTimeout: 10 * time.Second,
		}))...)
		Must(p.t, err)
		if p.conns == nil {
			p.conns = map[string]*grpc.ClientConn{}
		}
		p.conns[key] = conn
	}
	return p.conns[key]
}

// Status asks the peer how it is doing.
func (p *Peer) Status() (*peercqv1.GetStatusResponse, error) {
	ctx, cancel := context.WithTimeout(p.t.Context(), 5*time.Second)
	defer cancel()
	return p.Client().GetStatus(ctx, &peercqv1.GetStatusRequest{})
}

// Get fetches a path of the peer's HTTP side, without a token.
func (p *Peer) Get(path string) (status int, body string) {
	p.t.Helper()
	client := http.Client{Timeout: Patience, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get("http://" + p.HTTP + path)
	Must(p.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	Must(p.t, err)
	return response.StatusCode, string(text)
}

// Metric sums the series of a full name that have all of the labels, each given
// as in `reason="malformed"`.
func (p *Peer) Metric(name string, labels ...string) (total float64) {
	p.t.Helper()
	_, page := p.Get("/metrics")
	for line := range strings.Lines(page) {
		lacks := func(label string) bool { return !strings.Contains(line, label) }
		if (strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{")) && !slices.ContainsFunc(labels, lacks) {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
			Must(p.t, err)
			total += value
		}
	}
	return total
}
