package e2e

import (
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/test/testring"
)

// Every secret here contains PLANTED, and none may come back out.
func TestPlantedSecretsAppearNowhere(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	var said strings.Builder
	hear := func(from, text string) {
		mu.Lock()
		defer mu.Unlock()
		for line := range strings.Lines(text + "\n") {
			said.WriteString(from + ": " + line)
		}
	}
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, password, _ := r.BasicAuth()
		switch {
		case r.URL.Path == "/page" && password == "PLANTEDpassword" && r.Header.Get("X-Api-Key") == "PLANTEDheader":
			fmt.Fprint(w, "price 10")
		case r.URL.Path == "/moved":
			http.Redirect(w, r, "/missing", http.StatusFound)
		default:
			body, _ := io.ReadAll(r.Body)
			hear("a target", string(body))
			// As many servers do, it repeats the path that it refuses.
			http.Error(w, "no such thing: "+r.URL.Path, http.StatusNotFound)
		}
	}))
	defer site.Close()
	host, dead := site.Listener.Addr().String(), testring.FreeAddress(t)

	ring := testring.New(t, "--log-level", "trace", "--host-rate", "0", "--smtp", "smtp://relay:PLANTEDsmtp@"+dead, "--mail-from", "ring@example.org").UseKey()
	ring.Grow(2)
	w, peer := newWalker(t, ring), ring.Peers[0]
	ctl := func(args ...string) {
		result := peer.TryCtl(args...)
		hear("peerctl "+args[0]+" "+args[1], result.Stdout+result.Stderr)
	}
	call := func(name, request string) string {
		_, text := w.overHTTP(ring.Token, walkMethods.ByName(protoreflect.Name(name)), request)
		hear(name, text)
		return text
	}

	targets := []string{"mailto:ada@example.org"}
	for _, at := range []string{host, dead} {
		targets = append(targets, "http://user:PLANTEDhook@"+at+"/hook", "slack+http://"+at+"/services/T0/B0/PLANTEDslack",
			"discord+http://"+at+"/api/webhooks/1/PLANTEDdiscord", "ntfy+http://"+at+"/PLANTEDtopic", "telegram+http://"+at+"/bot1:PLANTEDbot/sendMessage?chat_id=1")
	}
	signing := "whsec_" + base64.StdEncoding.EncodeToString([]byte("a signing secret of some length"))
	notify := fmt.Sprintf(`"notify": ["%s"], "webhook_secret": %q`, strings.Join(targets[:6], `", "`), signing)
	w.must(ring.Token, "SubscribeSearches", `{"searches": [{"name": "docs", "query": "price", `+notify+`}]}`)
	w.must(ring.Token, "SubscribeFilters", `{"filters": [{"name": "events", "filter": "url = *", `+notify+`}]}`)
	spec := func(name, address, rest string) string {
		return fmt.Sprintf(`{"name": %q, "url": "http://user:PLANTEDpassword@%s", "headers": {"X-Api-Key": "PLANTEDheader"}, "when": "value > 1", %s}`, name, address, rest)
	}
	for _, q := range [][3]string{
		{"event", host + "/page", `"publish": "event", "gauge": true, ` + notify},
		{"doc", host + "/page", `"publish": "doc", "report": {"url": "http://user:PLANTEDreport@` + dead + `/"}`},
		{"moved", host + "/moved", notify},
		{"dead", dead, notify},
	} {
		call("TryQuery", `{"query": `+spec(q[0], q[1], q[2])+`}`)
		w.must(ring.Token, "ApplyQueries", `{"queries": [`+spec(q[0], q[1], q[2])+`]}`)
		for range 3 {
			call("CheckQuery", `{"name": "`+q[0]+`"}`)
		}
		call("GetQuery", `{"name": "`+q[0]+`"}`)
		call("ListQueryHistory", `{"name": "`+q[0]+`"}`)
	}
	for _, target := range append(targets, "slack+http://[bad/PLANTED", "pager+https://user:PLANTED@"+dead, "http://user:PLANTED%zz@"+dead) {
		call("TestTarget", `{"target": "`+target+`", "webhook_secret": "`+signing+`"}`)
		ctl("target", "add", "named", target, "--webhook-secret", signing)
		ctl("target", "add", target, "named")
		ctl("target", "test", "named")
	}
	for _, refused := range []string{
		spec("bad", "[bad/", `"sort": true`), spec("bad", dead, `"css": "]"`), spec("bad", dead, `"webhook_secret": "whsec_PLANTED!"`),
		`{"name": "bad", "url": "ftp://user:PLANTED@` + dead + `"}`, `{"name": "bad", "url": "user:PLANTED@` + dead + `"}`,
		`{"name": "bad", "url": "http://` + dead + `", "headers": {"X-Api-Key": "PLANTED\nline"}}`,
	} {
		call("ApplyQueries", `{"dry_run": true, "queries": [`+refused+`]}`)
	}

	testring.Eventually(t, func() error {
		inbox, deliveries := call("ListNotifications", `{}`), call("ListDeliveries", `{}`)
		for _, kind := range []string{"change", "failing", "document", "event"} {
			if !regexp.MustCompile(`"kind": *"` + kind).MatchString(inbox) {
				return fmt.Errorf("no %s in %s", kind, inbox)
			}
		}
		failed := map[string]bool{}
		for _, d := range testring.One[struct {
			Deliveries []struct{ Target, Error string }
		}](t, deliveries+"\n").Deliveries {
			if d.Error != "" {
				failed[d.Target] = true
			}
		}
		return testring.Expect(len(failed) == 6, "not every target has been tried: %s", deliveries)
	})
	for _, command := range []string{"cq list", "cq get event", "cq history dead", "cq export", "doc list", "event list", "inbox list", "target list", "token check"} {
		ctl(strings.Fields(command)...)
		ctl(append(strings.Fields(command), "-o", "json")...)
	}
	_, feed := w.fetch(ring.Token, http.MethodGet, "/v1/inboxes/default/feed.atom", "", false)
	hear("the feed", feed)
	for _, p := range ring.Peers {
		_, metrics := p.Get("/metrics")
		hear("metrics", metrics)
		hear("the log", p.Log())
	}

	key, err := os.ReadFile(ring.KeyFile)
	testring.Must(t, err)
	secrets := []string{"PLANTED", strings.TrimPrefix(signing, "whsec_"), ring.Token, strings.TrimSpace(string(key)),
		base64.StdEncoding.EncodeToString([]byte("user:PLANTEDpassword"))}
	mu.Lock()
	defer mu.Unlock()
	for line := range strings.Lines(said.String()) {
		for _, secret := range secrets {
			if at := strings.Index(line, secret); at >= 0 {
				t.Errorf("%.30s ... %.200s", line, line[max(0, at-120):])
			}
		}
	}
}
