package composetest

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

// restore loses every peer with its volume, and restores a backup into new ones. One
// old peer survives, and comes back among them.
func (w *workload) restore(t *testing.T) {
	w.awaitWebhooks(t)
	w.eventually(t, func() error {
		pending := w.ctl(t, "peer1", "notify", "list", "--state", "pending")
		if pending != "" {
			return fmt.Errorf("still pending: %s", pending)
		}
		return nil
	})
	backup := w.ctl(t, "peer1", "backup", "-")
	received := w.must(t, "docker", "logs", w.container(t, "receiver"))

	const survivor = "peer5"
	fresh := without(survivor)
	w.must(t, "docker", "kill", w.container(t, survivor))
	for _, service := range append(without(survivor), "extra", "browser") {
		for _, container := range w.findContainers(t, service) {
			w.must(t, "docker", "rm", "--force", "--volumes", container)
		}
	}
	clear(w.ids)
	for _, peer := range fresh {
		w.must(t, "docker", "volume", "rm", w.name+"_"+peer)
	}
	w.compose(t, append([]string{"up", "-d", "--no-deps"}, fresh...)...)
	w.awaitRing(t, fresh...)
	_, err := w.feed(backup, "docker", "exec", "--interactive", "--env", "PEERCTL_TOKEN", w.container(t, "peer1"), "peerctl", "restore", "-")
	if err != nil {
		t.Fatal(err)
	}
	w.ctl(t, "peer2", "health", "--wait", "1m")
	w.check(t, "peer3")
	for i := range pages {
		w.ctl(t, "peer4", "cq", "check", fmt.Sprint("item", i))
	}
	if now := w.must(t, "docker", "logs", w.container(t, "receiver")); now != received {
		t.Errorf("the restored ring has told again:\n%s", strings.TrimPrefix(now, received))
	}

	w.compose(t, "start", survivor)
	w.eventually(t, func() error {
		status, err := w.peerctl(w.container(t, survivor), "status")
		if err != nil || !strings.Contains(status, "restored from a backup") {
			return errors.Join(err, fmt.Errorf("the old peer has not been refused: %s", status))
		}
		return nil
	})
	w.awaitRing(t, fresh...)
	w.must(t, "docker", "kill", w.container(t, survivor))
	w.changePrice(t)
	w.write(t, "peer2")
	w.check(t, "peer1")
}
