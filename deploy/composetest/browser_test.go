package composetest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// render adds two peers with a real browser to a ring that has none, and kills the
// one that is chosen.
func (w *workload) render(t *testing.T) {
	w.ctl(t, "peer1", "cq", "add", "scripted", "http://source:8080/scripted", "--render-screenshot", "--css", ".price", "--every", "2s", "--inbox", "rendered")
	awaitQuery := func(holds func(row) bool) (q row) {
		w.eventually(t, func() error {
			q = rows(t, w.ctl(t, "peer1", "cq", "get", "scripted"))[0]
			if !holds(q) {
				return fmt.Errorf("the query is %+v", q)
			}
			return nil
		})
		return q
	}
	awaitQuery(func(q row) bool { return strings.Contains(q.Error, "has a browser") })

	w.must(t, "../browser/build.sh", w.name)
	w.compose(t, "up", "-d", "--no-deps", "--scale", "browser=2", "browser")
	before := awaitQuery(func(q row) bool { return q.State == "active" && q.Executor != "" })
	browsers := w.containers(t, "browser")
	for _, container := range browsers {
		w.eventually(t, func() error {
			_, err := w.peerctl(container, "health")
			return err
		})
	}

	executor := awaitQuery(func(q row) bool { return q.Executor != "" }).Executor
	at := slices.IndexFunc(browsers, func(container string) bool {
		status, err := w.peerctl(container, "status")
		return err == nil && rows(t, status)[0].Address == executor
	})
	if at < 0 {
		t.Fatalf("%s is no peer with a browser", executor)
	}
	w.eventually(t, func() error {
		processes := w.must(t, "docker", "top", browsers[at])
		if !strings.Contains(processes, "--type=zygote") || strings.Contains(processes, "--no-sandbox") {
			return fmt.Errorf("no browser runs in its sandbox:\n%s", processes)
		}
		return nil
	})
	w.must(t, "docker", "kill", browsers[at])
	w.changePrice(t)
	after := awaitQuery(func(q row) bool { return q.Text != before.Text && q.Executor != executor })
	w.eventually(t, func() error {
		told := rows(t, w.ctl(t, "peer3", "inbox", "list", "--inbox", "rendered"))
		changes := slices.DeleteFunc(told, func(n row) bool { return n.Kind != "change" })
		if len(changes) != 1 || changes[0].Text != after.Text || after.Text != fmt.Sprint(100+w.round) {
			return fmt.Errorf("the changes are %+v", changes)
		}
		return nil
	})
	if version := w.ctl(t, "peer3", "cq", "show", "scripted"); !strings.Contains(strings.ReplaceAll(version, " ", ""), `"has_screenshot":true`) {
		t.Errorf("the version is %s", version)
	}
	w.check(t, "peer1")
}
