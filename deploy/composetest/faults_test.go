package composetest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

var peers = []string{"peer1", "peer2", "peer3", "peer4", "peer5"}

func without(gone ...string) []string {
	return slices.DeleteFunc(slices.Clone(peers), func(peer string) bool { return slices.Contains(gone, peer) })
}

// TestRing takes one ring through all the faults in turn. Each of them must
// leave every change so far at the receiver and in the inbox.
func TestRing(t *testing.T) {
	p := start(t)
	p.awaitRing(t, peers...)
	w := subscribe(t, p)
	for _, step := range []struct {
		name string
		run  func(*testing.T)
	}{
		{"start", w.started},
		{"kill a peer", w.kill},
		{"cut and heal the network", w.cutAndHeal},
		{"lose a majority", w.loseMajority},
		{"roll a restart", w.rollRestart},
		{"scale out", w.scaleOut},
		{"retire a peer", w.retire},
		{"render a page", w.render},
		{"restore a backup", w.restore},
	} {
		if !t.Run(step.name, step.run) {
			break
		}
	}
}

func (w *workload) started(t *testing.T) {
	w.eventually(t, func() error {
		got := w.must(t, "docker", "inspect", "--format", "{{.State.Health.Status}} {{.Config.User}}", w.container(t, "peer1"))
		if got != "healthy 65532:65532\n" {
			return fmt.Errorf("peer1 is %s", got)
		}
		return nil
	})
	if out, err := w.run("docker", "exec", w.container(t, "peer1"), "peerctl", "ring"); err == nil {
		t.Errorf("a client without a token got %s", out)
	}
	w.changePrice(t)
	w.write(t, "peer1")
	w.check(t, "peer5")
}

// kill takes the peer that executes a query, and at once makes work for it.
func (w *workload) kill(t *testing.T) {
	victim, _, _ := strings.Cut(rows(t, w.ctl(t, "peer1", "cq", "get", "item0"))[0].Executor, ":")
	rest := without(victim)
	w.must(t, "docker", "kill", w.container(t, victim))
	w.changePrice(t)
	w.write(t, rest[0])
	w.check(t, rest[1])

	w.compose(t, "start", victim)
	w.awaitRing(t, peers...)
	w.changePrice(t)
	w.check(t, victim)
}

func (w *workload) move(t *testing.T, peer, from, to string) {
	container := w.container(t, peer)
	w.must(t, "docker", "network", "disconnect", w.name+"_"+from, container)
	w.must(t, "docker", "network", "connect", "--alias", peer, "--alias", "peers", w.name+"_"+to, container)
}

// cutAndHeal splits the ring into three and two. The three have a copy of every
// record, so they must carry on.
func (w *workload) cutAndHeal(t *testing.T) {
	island := []string{"peer4", "peer5"}
	w.awaitRing(t, peers...)
	for _, peer := range island {
		w.move(t, peer, "default", "island")
	}
	w.changePrice(t)
	w.awaitRing(t, without(island...)...)
	w.awaitRing(t, island...)
	w.write(t, "peer1")
	w.check(t, "peer2")

	for _, peer := range island {
		w.move(t, peer, "island", "default")
	}
	w.awaitRing(t, peers...)
	w.changePrice(t)
	w.write(t, "peer4")
	w.check(t, "peer5")
}

func (w *workload) rollRestart(t *testing.T) {
	for _, peer := range peers {
		w.changePrice(t)
		w.compose(t, "restart", peer)
		w.write(t, peer)
		w.awaitWebhooks(t)
	}
	w.awaitRing(t, peers...)
	w.check(t, "peer1")
}

func (w *workload) scaleOut(t *testing.T) {
	w.compose(t, "up", "-d", "--no-deps", "--scale", "extra=2", "extra")
	w.changePrice(t)
	w.write(t, "peer3")
	w.awaitRing(t, append(without(), "extra")...)
	w.check(t, "extra")
}

func (w *workload) retire(t *testing.T) {
	w.changePrice(t)
	// From another container, since this one ends with its peer.
	w.ctl(t, "peer1", "leave", "--peer", "peer2:7400")
	if status := w.must(t, "docker", "wait", w.container(t, "peer2")); status != "0\n" {
		t.Errorf("the retired peer's exit status is %s", status)
	}
	w.awaitWebhooks(t)
	w.awaitRing(t, append(without("peer2"), "extra")...)
	w.changePrice(t)
	w.write(t, "extra")
	w.check(t, "peer1")
}
