package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

// One script runs three times. The release by itself gives the reference, so
// that no list of JSON keys has to be kept by hand.
func TestScriptsWrittenForTheReleaseKeepWorking(t *testing.T) {
	t.Parallel()
	released := testring.Released(t)
	site := testring.NewSite(t)
	hook := newInboxReceiver(t, http.StatusOK)
	reference := playScript(t, site, hook, released, released)
	for name, peerctl := range map[string]testring.Build{"the released peerctl": released, "today's peerctl": testring.Today} {
		t.Run(name, func(t *testing.T) {
			for i, got := range playScript(t, site, hook, testring.Today, peerctl) {
				for _, difference := range jsonDifferences("", reference[i].records, got.records) {
					t.Errorf("peerctl %s: %s", got.command, difference)
				}
			}
		})
	}
}

// varyingKeys have other values in every run, or are worded for people. They
// must keep their type, and stay filled in.
var varyingKeys = []string{
	"id", "notification_id", "token", "token_id", "key_id", "key_ids", "key", "pem", "ring", "version", "address", "owner", "executor",
	"share", "error", "reason", "decided", "time", "start_time", "created", "updated", "issued", "expires", "last_check", "last_change", "next_check", "last_attempt",
}

// placedKeys depend on where in the ring things fall, or on measured distances, and
// may be zero.
var placedKeys = []string{"hops", "owned", "executing", "under_replicated", "utility", "distance_factor", "chosen"}

// jsonDifferences lists what a program that reads want would miss in got. New
// keys are no difference.
func jsonDifferences(key string, want, got any) (differences []string) {
	differ := []string{fmt.Sprintf("%q was %#v in the release, and is %#v", key, want, got)}
	switch {
	case reflect.TypeOf(want) != reflect.TypeOf(got):
		return differ
	case want == nil || slices.Contains(placedKeys, key):
		return nil
	}
	switch want := want.(type) {
	case map[string]any:
		for name, wanted := range want {
			value, present := got.(map[string]any)[name]
			if !present {
				differences = append(differences, fmt.Sprintf("the key %q is gone", name))
				continue
			}
			differences = append(differences, jsonDifferences(name, wanted, value)...)
		}
	case []any:
		values := got.([]any)
		if len(values) != len(want) {
			return differ
		}
		for i := range want {
			differences = append(differences, jsonDifferences(key, want[i], values[i])...)
		}
	default:
		equallyFilled := reflect.ValueOf(want).IsZero() == reflect.ValueOf(got).IsZero()
		if want != got && (!equallyFilled || !slices.Contains(varyingKeys, key)) {
			return differ
		}
	}
	return differences
}

// script runs commands at the peers of a ring in turn, and keeps their JSON.
type script struct {
	t       *testing.T
	ring    *testring.Ring
	site    *testring.Site
	hook    *inboxReceiver
	answers []scriptAnswer
}

type scriptAnswer struct {
	command string
	records []any
}

func playScript(t *testing.T, site *testring.Site, hook *inboxReceiver, peerd, peerctl testring.Build) []scriptAnswer {
	ring := testring.New(t, "--host-rate", "0")
	ring.Peerd = peerd
	ring.Peerctl = peerctl
	ring.UseKey().Grow(3)
	s := &script{t: t, ring: ring, site: site, hook: hook}
	s.queries()
	s.subscriptions()
	s.inboxes()
	s.finding()
	s.keysAndTokens()
	s.peers()
	for _, p := range ring.Running() {
		p.Kill()
	}
	return s.answers
}

func (s *script) nextPeer() *testring.Peer { return s.ring.Peers[len(s.answers)%len(s.ring.Peers)] }

// expect runs a command, which must end with a status and print a text. The
// words of line and then rest are its arguments.
func (s *script) expect(status int, text, line string, rest ...string) string {
	s.t.Helper()
	result := s.nextPeer().TryCtl(slices.Concat(strings.Fields(line), rest, []string{"-o", "json"})...)
	if result.Status != status || !strings.Contains(result.Stdout+result.Stderr, text) {
		s.t.Fatalf("peerctl %s %q: got %+v, want status %d and %q", line, rest, result, status, text)
	}
	answer := scriptAnswer{command: line}
	if strings.HasPrefix(result.Stdout, "{") {
		answer.records = testring.Lines[any](s.t, result.Stdout)
	}
	s.answers = append(s.answers, answer)
	return result.Stdout
}

// await repeats a command until it prints a text.
func (s *script) await(text, line string) {
	s.t.Helper()
	testring.Eventually(s.t, func() error {
		output := s.nextPeer().Ctl(append(strings.Fields(line), "-o", "json")...)
		return testring.Expect(strings.Contains(output, text), "peerctl %s prints %s, want %q", line, output, text)
	})
}

func (s *script) file(text string) string {
	path := filepath.Join(s.t.TempDir(), "input")
	testring.Must(s.t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (s *script) queries() {
	camera := s.site.Set("/camera", `<p class="price">$129.00</p>`)
	s.expect(0, `"value":129`, "cq try --css .price --when value<100", camera)
	s.expect(0, `"created"`, "cq add camera --css .price --when value<100 --every 1h --label team=purchasing --webhook-secret "+inboxSecret, camera, "--notify", s.hook.url)
	s.expect(1, "--overwrite", "cq add camera", camera)
	s.await(`"text":"$129.00"`, "cq get camera")
	s.site.Set("/camera", `<p class="price">$89.00</p>`)
	s.expect(0, `"value":89`, "cq check camera")
	s.expect(0, `"previous":"$129.00"`, "inbox watch --count 1")
	s.expect(0, `"state":"active"`, "cq get camera")
	s.expect(0, `"value":89`, "cq value camera")
	s.expect(0, `"notified":true`, "cq history camera")
	s.expect(0, `"state":"paused"`, "cq pause camera")
	s.expect(0, `"name":"camera"`, "cq list --state paused --label team=purchasing")
	s.expect(0, `"state":"active"`, "cq resume camera")

	terms := s.site.Set("/terms", "Terms")
	file := s.file("name: terms\nurl: " + terms + "\ncron: 0 9 * * *\nheaders: {Authorization: hunter2}\n")
	s.expect(0, "created", "cq apply --dry-run -f", file)
	s.expect(0, "created", "cq apply -f", file)
	s.expect(0, "unchanged", "cq apply -f", file)
	s.expect(0, "imported", "cq import", s.file("name: imported\nurl: "+terms+"\n"))
	s.expect(0, "***", "cq export")
	s.expect(0, "hunter2", "cq export --with-secrets")
	s.expect(0, "terms", "cq rm terms imported")
	s.expect(1, "not found", "cq get terms")
	s.expect(2, "NAME is missing", "cq get")
}

func (s *script) subscriptions() {
	s.expect(0, "sales", "doc subscribe sales", "title:(tripod NEAR/3 sale)")
	s.expect(0, "", "doc subscribe -f", s.file("name,query,inbox\nlenses,lens,optics\n"))
	s.expect(0, `"inbox":"optics"`, "doc list")
	s.expect(0, `"id":"d1"`, "doc publish --id d1", "title=tripod on sale")
	s.expect(0, "sales", "doc rm sales")
	s.expect(1, "sales", "doc rm sales")

	s.expect(0, "gales", "event subscribe gales", "city = Oslo AND wind >= 20")
	s.expect(0, "", "event subscribe -f", s.file("name,filter,inbox\nfrost,degrees < 0,weather\n"))
	s.expect(0, `"inbox":"weather"`, "event list")
	s.expect(0, `"id":"e1"`, "event publish id=e1 city=Oslo wind=23")
	s.expect(0, "gales", "event rm gales")
	s.expect(1, "gales", "event rm gales")
}

func (s *script) inboxes() {
	s.await(`"state":"delivered"`, "notify list")
	s.expect(0, `"attempts":1`, "notify list --state delivered")
	s.expect(0, `"retried":0`, "notify retry")
	s.expect(0, `"notification_id"`, "notify test --webhook-secret "+inboxSecret, s.hook.url)
	s.expect(0, `"item_id":"d1"`, "inbox list")
	s.expect(0, `"item_id":"e1"`, "inbox list --unread --newest-first --limit 1")
	s.expect(0, `"unread":2`, "inbox status")
	s.expect(0, `"marked":2`, "inbox read --all")
	s.expect(1, "0 of 1", "inbox watch --count 1 --timeout 2s")
}

func (s *script) finding() {
	s.expect(0, "", "content register harbour city=Oslo sells=cameras --ttl 10m")
	s.expect(0, `"name":"harbour"`, "content locate city=Oslo")
	s.expect(0, `"partitions":1`, "content matrix city=Oslo")
	s.expect(0, "harbour", "content rm harbour")
	s.expect(0, "", "index put mirror eu.example --ttl 10m")
	s.expect(0, `"value":"eu.example"`, "index get mirror")
	s.expect(0, "", "index rm mirror eu.example")
}

func (s *script) keysAndTokens() {
	keyFile := "--key-file=" + s.ring.KeyFile
	s.expect(0, "", "key create")
	s.expect(0, `"id"`, "key list", keyFile)
	s.expect(0, "BEGIN CERTIFICATE", "key ca", keyFile)
	token := testring.One[struct{ Token string }](s.t, s.expect(0, `"token"`, "token create --user ada", keyFile)).Token
	s.expect(0, `"user":"ada"`, "token inspect", token)
	s.expect(0, `"user":"ada"`, "token check --token", token)
	s.expect(0, "", "token revoke", token)
	testring.Eventually(s.t, func() error {
		result := s.nextPeer().TryCtl("cq", "list", "--token", token)
		return testring.Expect(result.Status == 1 && strings.Contains(result.Stderr, "revoked"), "a revoked token gives %+v", result)
	})
}

func (s *script) peers() {
	s.expect(0, `"version"`, "version")
	s.expect(0, `"ring_size":3`, "status")
	s.expect(0, `"ready":true`, "ring")
	s.expect(0, `"position"`, "lookup hello")
	s.expect(0, `"address"`, "leave")
}
