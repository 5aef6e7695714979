package composetest

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// Enough pages that most peers execute a query.
const pages = 8

// otherQueries watch the same price in other ways. Each is a name, a URL and flags.
var otherQueries = [][]string{
	{"regional", "http://source:8080/item/regional", "--from", "region=eu"},
	{"witnessed", "http://source:8080/item/witnessed", "--witnesses", "2"},
	{"members", "http://source:8080/members", "--login-url", "http://source:8080/signin", "--login-form", "user=ada", "--login-form", "pw=secret"},
	{"list", "http://source:8080/list.pdf", "--document"},
}

// workload uses every subsystem, and knows what must have been told so far.
type workload struct {
	*project
	round    int
	expected []string
}

func subscribe(t *testing.T, p *project) *workload {
	notify := []string{"--notify", "http://receiver:8080/hook", "--webhook-secret", webhookSecret}
	for i := range pages {
		name := fmt.Sprint("item", i)
		p.ctl(t, "peer1", append([]string{"cq", "add", name, "http://source:8080/item/" + name, "--css", ".price", "--every", "1s"}, notify...)...)
	}
	for _, query := range otherQueries {
		p.ctl(t, "peer1", slices.Concat([]string{"cq", "add"}, query, []string{"--every", "1s"}, notify)...)
	}
	p.ctl(t, "peer2", append([]string{"doc", "subscribe", "news", `title:"peer network"`}, notify...)...)
	p.ctl(t, "peer3", append([]string{"event", "subscribe", "gales", "class = weather AND wind >= 20"}, notify...)...)
	p.eventually(t, func() error {
		queries := rows(t, p.ctl(t, "peer4", "cq", "list"))
		if len(queries) != pages+len(otherQueries) || slices.ContainsFunc(queries, func(q row) bool { return q.Text != "100" }) {
			return fmt.Errorf("not all queries have their first value: %+v", queries)
		}
		return nil
	})
	return &workload{project: p}
}

// changePrice makes every query fire.
func (w *workload) changePrice(t *testing.T) {
	t.Helper()
	w.round++
	price := strconv.Itoa(100 + w.round)
	w.must(t, "docker", "exec", w.container(t, "source"), "/fixture", "set", price)
	for i := range pages {
		w.expected = append(w.expected, fmt.Sprintf("change item%d %s", i, price))
	}
	for _, query := range otherQueries {
		w.expected = append(w.expected, fmt.Sprintf("change %s %s", query[0], price))
	}
}

// write has a peer acknowledge one more of everything but a price.
func (w *workload) write(t *testing.T, peer string) {
	t.Helper()
	id := fmt.Sprint("n", len(w.expected))
	w.ctl(t, peer, "doc", "publish", "id="+id, "title=A peer network grows")
	w.ctl(t, peer, "event", "publish", "id="+id, "class=weather", "wind=25")
	w.ctl(t, peer, "index", "put", "mirrors", id, "--ttl", "1h")
	w.ctl(t, peer, "content", "register", id, "road=icy", "city=Oslo", "--ttl", "1h")
	w.expected = append(w.expected, "document news "+id, "event gales "+id)
}

// tally counts notifications by what they tell, and ignores repeats of an id.
func tally(notifications []row) map[string]int {
	told, seen := map[string]int{}, map[string]bool{}
	for _, n := range notifications {
		if !seen[n.ID] {
			seen[n.ID] = true
			told[n.Kind+" "+n.Name+" "+n.Text+n.ItemID]++
		}
	}
	return told
}

func (w *workload) missingFrom(where string, notifications []row) error {
	told := tally(notifications)
	missing := slices.DeleteFunc(slices.Clone(w.expected), func(what string) bool { return told[what] > 0 })
	if len(missing) > 0 {
		return fmt.Errorf("%s lacks %q", where, missing)
	}
	return nil
}

// awaitWebhooks waits until the receiver has had every change so far.
func (w *workload) awaitWebhooks(t *testing.T) {
	t.Helper()
	receiver := w.container(t, "receiver")
	w.eventually(t, func() error { return w.missingFrom("the receiver", rows(t, w.must(t, "docker", "logs", receiver))) })
}

// check asserts through one peer that nothing has been lost.
func (w *workload) check(t *testing.T, peer string) {
	t.Helper()
	w.awaitWebhooks(t)
	w.eventually(t, func() error {
		inbox := rows(t, w.ctl(t, peer, "inbox", "list"))
		index := w.ctl(t, peer, "index", "get", "mirrors")
		located := w.ctl(t, peer, "content", "locate", "road=icy", "city=Oslo")
		errs := []error{w.missingFrom("the inbox", inbox)}
		if at := rows(t, w.ctl(t, peer, "cq", "get", "regional"))[0].Executor; at != "peer3:7400" && at != "peer5:7400" {
			errs = append(errs, fmt.Errorf("the query with from runs at %q, which has no tag", at))
		}
		for _, what := range w.expected {
			if id, ok := strings.CutPrefix(what, "event gales "); ok && (!strings.Contains(index, `"`+id+`"`) || !strings.Contains(located, `"`+id+`"`)) {
				errs = append(errs, fmt.Errorf("%s is missing from the index %s or from the names located %s", id, index, located))
			}
		}
		return errors.Join(errs...)
	})
}

// awaitRing waits until each of some containers is ready, sees exactly that
// many peers, and has all of its records on all of their holders.
func (p *project) awaitRing(t *testing.T, services ...string) {
	t.Helper()
	var containers []string
	for _, service := range services {
		containers = append(containers, p.containers(t, service)...)
	}
	for _, container := range containers {
		p.eventually(t, func() error {
			ring, err := p.peerctl(container, "ring")
			if err != nil || len(rows(t, ring)) != len(containers) {
				return errors.Join(err, fmt.Errorf("want %d peers, but %s sees\n%s", len(containers), container, ring))
			}
			status, err := p.peerctl(container, "status")
			if err != nil || !rows(t, status)[0].Ready || rows(t, status)[0].UnderReplicated > 0 {
				return errors.Join(err, fmt.Errorf("not settled: %s", status))
			}
			return nil
		})
	}
}
