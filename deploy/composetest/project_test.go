// Package composetest runs ../compose.yaml through faults. Start it with
// deploy/test.sh; without the flag -compose it is skipped.
package composetest

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

var enabled = flag.Bool("compose", false, "run the tests that need Docker")

const (
	webhookSecret = "whsec_Y29tcG9zZS10ZXN0cy1vbmx5LW5vdC1hLXNlY3JldA=="
	// patience bounds one wait; runLimit leaves time to clean up before "go
	// test" gives up.
	patience = 90 * time.Second
	runLimit = 17 * time.Minute
)

// project is one run's containers, networks, volumes and images, which all
// carry its name.
type project struct {
	ctx        context.Context
	name       string
	composeCmd []string
	token      string
	// ids holds the containers of each service that has been looked up.
	ids map[string][]string
}

func start(t *testing.T) *project {
	if !*enabled {
		t.Skip("needs Docker; run deploy/test.sh")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	t.Cleanup(stop)
	ctx, cancel := context.WithTimeout(ctx, runLimit)
	t.Cleanup(cancel)
	p := &project{ctx: ctx, ids: map[string][]string{}, name: "peercq-test-" + strings.ToLower(rand.Text()[:8])}
	if err := p.findCompose(); err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip(err)
	}
	t.Cleanup(func() { p.remove(t) })

	p.must(t, "../build.sh", p.name)
	folder := t.TempDir()
	p.must(t, "go", "build", "-trimpath", "-o", folder+"/fixture", "./fixture")
	p.must(t, "cp", "fixture/Dockerfile", folder)
	p.must(t, "docker", "build", "--quiet", "--tag", p.name+"-fixture", folder)
	p.compose(t, "up", "-d")
	p.token = strings.TrimSpace(p.ctl(t, "peer1", "token", "create", "--key-file", "/keys/ring.key", "--user", "ada", "--role", "admin", "-o", "table"))
	return p
}

func (p *project) findCompose() error {
	if _, err := p.run("docker", "info"); err != nil {
		return fmt.Errorf("these tests need a running Docker: %w", err)
	}
	for _, command := range [][]string{{"docker", "compose"}, {"docker-compose"}} {
		if _, err := p.run(append(command, "version")...); err == nil {
			p.composeCmd = append(command, "-p", p.name, "-f", "../compose.yaml", "-f", "compose.test.yaml")
			return nil
		}
	}
	return fmt.Errorf("these tests need 'docker compose' or docker-compose")
}

func (p *project) remove(t *testing.T) {
	var cancel context.CancelFunc
	p.ctx, cancel = context.WithTimeout(context.Background(), 2*time.Minute)
	defer cancel()
	if t.Failed() {
		logs, _ := p.run(slices.Concat(p.composeCmd, []string{"--profile", "extra", "--profile", "browser", "logs", "--no-color", "--tail", "60"})...)
		t.Log(logs)
	}
	if _, err := p.run(slices.Concat(p.composeCmd, []string{"--profile", "extra", "--profile", "browser", "down", "--volumes", "--remove-orphans", "--timeout", "0"})...); err != nil {
		t.Error(err)
	}
	// An image is missing if its build failed.
	_, _ = p.run("docker", "image", "rm", p.name+"-browser", p.name, p.name+"-fixture")
	for _, list := range []string{"container ls --all", "network ls", "volume ls"} {
		if left := p.must(t, append(strings.Fields("docker "+list), "--quiet", "--filter", "label=com.docker.compose.project="+p.name)...); left != "" {
			t.Errorf("docker %s still shows %s", list, left)
		}
	}
}

// run returns what a command prints to standard output.
func (p *project) run(command ...string) (string, error) { return p.feed("", command...) }

// feed is run with something to read.
func (p *project) feed(stdin string, command ...string) (string, error) {
	cmd := exec.CommandContext(p.ctx, command[0], command[1:]...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "PEERCQ_IMAGE="+p.name, "PEERCTL_TOKEN="+p.token,
		"PEERCQ_PORT=", "PEERCQ_HTTP_PORT=", "WEBHOOK_SECRET="+webhookSecret,
		// Docker picks the networks' addresses from among these.
		"PEERD_ALLOW_NET=10.0.0.0/8,172.16.0.0/12,192.168.0.0/16")
	cmd.Stdin = strings.NewReader(stdin)
	var stderr bytes.Buffer
	cmd.Stderr, cmd.WaitDelay = &stderr, time.Second
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w: %s", strings.Join(command, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(out), err
}

func (p *project) must(t *testing.T, command ...string) string {
	t.Helper()
	out, err := p.run(command...)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func (p *project) compose(t *testing.T, args ...string) {
	t.Helper()
	p.must(t, slices.Concat(p.composeCmd, args)...)
}

// containers lists a service's. The two versions of Compose name them
// differently, but label them alike.
func (p *project) containers(t *testing.T, service string) []string {
	t.Helper()
	if ids, ok := p.ids[service]; ok {
		return ids
	}
	ids := p.findContainers(t, service)
	if len(ids) == 0 {
		t.Fatalf("%s has no container", service)
	}
	p.ids[service] = ids
	return ids
}

// findContainers is containers for a service that may have none.
func (p *project) findContainers(t *testing.T, service string) []string {
	t.Helper()
	return strings.Fields(p.must(t, "docker", "ps", "--all", "--quiet",
		"--filter", "label=com.docker.compose.project="+p.name, "--filter", "label=com.docker.compose.service="+service))
}

func (p *project) container(t *testing.T, service string) string {
	t.Helper()
	return p.containers(t, service)[0]
}

func (p *project) peerctl(container string, args ...string) (string, error) {
	return p.run(append([]string{"docker", "exec", "--env", "PEERCTL_TOKEN", container, "peerctl", "-o", "json"}, args...)...)
}

// ctl runs peerctl inside a peer's container.
func (p *project) ctl(t *testing.T, service string, args ...string) string {
	t.Helper()
	out, err := p.peerctl(p.container(t, service), args...)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// eventually repeats check until it has no complaint.
func (p *project) eventually(t *testing.T, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(250 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) || p.ctx.Err() != nil {
			t.Fatal(err)
		}
	}
}

// row has the keys of peerctl's JSON that the tests read.
type row struct {
	ID, Name, Kind, Text, Address, State, Owner, Executor, Error string
	ItemID                                                       string `json:"item_id"`
	Ready                                                        bool
	UnderReplicated                                              int `json:"under_replicated"`
}

func rows(t *testing.T, output string) []row {
	t.Helper()
	var list []row
	for line := range strings.Lines(output) {
		var r row
		if err := json.Unmarshal([]byte(line), &r); err != nil {
			t.Fatalf("%v in %s", err, line)
		}
		list = append(list, r)
	}
	return list
}
