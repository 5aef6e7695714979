package testring

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/procfs"
)

// Process is a running program whose output is kept.
type Process struct {
	t              TB
	cmd            *exec.Cmd
	stdout, stderr output
	exited         chan struct{}
}

// Command describes a process to start.
type Command struct {
	// Path is a program's, such as Binary returns.
	Path  string
	Args  []string
	Env   []string // added to the test's own
	Stdin io.Reader
}

// Result is how a process ended.
type Result struct {
	Stdout, Stderr string
	// Status is -1 after a fatal signal.
	Status int
}

// Start runs the command in the background, until the test ends at the latest.
func (c Command) Start(t TB) *Process {
	t.Helper()
	p := &Process{t: t, cmd: exec.Command(c.Path, c.Args...), exited: make(chan struct{})}
	p.cmd.Env, p.cmd.SysProcAttr, p.cmd.WaitDelay = append(environment(), c.Env...), dieWithParent(), time.Second
	p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr = c.Stdin, &p.stdout, &p.stderr
	Must(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // ProcessState has the outcome.
		close(p.exited)
	}()
	t.Cleanup(p.Kill)
	return p
}

// Run runs "peerd" or "peerctl" to its end.
func Run(t TB, name string, args ...string) Result {
	t.Helper()
	return Command{Path: Binary(t, name), Args: args}.Start(t).Wait()
}

// Wait waits for the process to exit by itself.
func (p *Process) Wait() Result {
	p.t.Helper()
	return p.WaitUpTo(Patience)
}

// WaitUpTo is Wait for work that takes longer.
func (p *Process) WaitUpTo(limit time.Duration) Result {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(limit):
		p.t.Fatalf("%s is still running after %s:\n%s%s", p.cmd, limit, p.Stdout(), p.Stderr())
	}
	return Result{Stdout: p.Stdout(), Stderr: p.Stderr(), Status: p.cmd.ProcessState.ExitCode()}
}

// Output waits for the process to succeed, and returns its standard output.
func (p *Process) Output() string {
	p.t.Helper()
	result := p.Wait()
	if result.Status != 0 {
		p.t.Fatalf("%s: exit status %d\n%s%s", p.cmd, result.Status, result.Stdout, result.Stderr)
	}
	return result.Stdout
}

// Stdout is what the process has printed so far.
func (p *Process) Stdout() string { return p.stdout.String() }

// Stderr is what the process has logged so far.
func (p *Process) Stderr() string { return p.stderr.String() }

// Running reports whether the process has been started and has not exited.
func (p *Process) Running() bool {
	if p == nil {
		return false
	}
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Signal sends a signal and does not wait.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	Must(p.t, p.cmd.Process.Signal(signal))
}

// Kill sends SIGKILL and waits for the process to be gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // It may have exited already.
	<-p.exited
}

// Usage is what a process costs. While it runs, only Linux tells.
type Usage struct {
	// CPU is user plus system time.
	CPU time.Duration
	// RSS is resident memory in bytes, and zero once the process has exited.
	RSS int
}

// Usage measures the process now.
func (p *Process) Usage() Usage {
	p.t.Helper()
	if !p.Running() {
		return Usage{CPU: p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime()}
	}
	proc, err := procfs.NewProc(p.cmd.Process.Pid)
	Must(p.t, err)
	stat, err := proc.Stat()
	Must(p.t, err)
	return Usage{CPU: time.Duration(stat.CPUTime() * float64(time.Second)), RSS: stat.ResidentMemory()}
}

// Lines decodes the output of "-o json". A last line that is still being
// written is left out.
func Lines[T any](t TB, output string) []T {
	t.Helper()
	var values []T
	for line := range strings.Lines(output[:strings.LastIndexByte(output, '\n')+1]) {
		var value T
		if err := json.Unmarshal([]byte(line), &value); err != nil {
			t.Fatalf("%v in the line %q", err, line)
		}
		values = append(values, value)
	}
	return values
}

// One decodes output that must be exactly one line of JSON.
func One[T any](t TB, output string) T {
	t.Helper()
	values := Lines[T](t, output)
	if len(values) != 1 {
		t.Fatalf("want one line of JSON, got %q", output)
	}
	return values[0]
}

type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}
