package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

func TestABackupRestoresEveryUserIntoARingThatStaysApart(t *testing.T) {
	t.Parallel()
	old := testring.New(t, "--host-rate", "0").UseKey()
	old.Grow(3)
	p := old.Peers[0]
	list := testring.Watch(p, 8)
	changeIsTold(list, p)
	p.Ctl("cq", "add", "resting", testring.NewSite(t).Set("/", "text"))
	p.Ctl("cq", "pause", "resting")
	p.Ctl("inbox", "read", "--all")
	ada, revoked := securityToken(old, "--user", "ada"), securityToken(old, "--user", "mallory")
	p.Ctl("doc", "subscribe", "news", "peer", "--token", ada)
	p.Ctl("token", "revoke", "--user", "mallory")
	reads := [][]string{{"cq", "export"}, {"cq", "history", "item-3", "-o", "json"}, {"inbox", "list", "-o", "json"}, {"doc", "export", "--token", ada}}

	file := filepath.Join(t.TempDir(), "ring.backup")
	securityRefused(t, p.TryCtl("backup", file, "--token", ada), "only an admin")
	p.Ctl("backup", file)
	if got := p.TryCtl("restore", file); got.Status != 1 || !strings.Contains(got.Stderr, "not empty") {
		t.Errorf("restoring into the ring itself gives %+v", got)
	}

	// The same name and key, but nobody to join.
	fresh := old.Prepare()
	fresh.Start()
	second := old.Prepare("--join", fresh.Address)
	second.Start()
	whole := readFile(t, file)
	if got := fresh.PipeCtl(whole[:len(whole)-1], "restore", "-"); got.Status != 1 || !strings.Contains(got.Stderr, "incomplete") {
		t.Errorf("a file that is cut short gives %+v", got)
	}
	fresh.Ctl("restore", file)
	for _, args := range reads {
		if want, got := p.Ctl(args...), second.Ctl(args...); got != want || got == "" {
			t.Errorf("%v gave\n%s\nand now gives\n%s", args, want, got)
		}
	}
	if !strings.Contains(second.Ctl("cq", "export"), "paused: true") {
		t.Error("the export has no pause")
	}
	securityRefused(t, second.TryCtl("cq", "list", "--token", revoked), "revoked")
	changeIsTold(list, second)

	fresh.Terminate()
	fresh.Flags = append(fresh.Flags, "--join", p.Address)
	fresh.Start()
	testring.Eventually(t, func() error {
		status, err := fresh.Status()
		return testring.Expect(strings.Contains(status.GetRefusal(), "restored from a backup") && status.RingSize == 2, "got %v and %v", status, err)
	})
}

func TestABackupPassesThroughTheJSONRoutes(t *testing.T) {
	t.Parallel()
	old, fresh := testring.Start(t, 1).Peers[0], testring.Start(t, 1).Peers[0]
	old.Ctl("event", "subscribe", "gale", "wind >= 20")
	_, text := old.Get("/v1/backup")
	var body strings.Builder
	for _, line := range testring.Lines[struct{ Result json.RawMessage }](t, text) {
		fmt.Fprintf(&body, "%s\n", line.Result)
	}
	resp, err := http.Post("http://"+fresh.HTTP+"/v1/restore", "application/json", strings.NewReader(body.String()))
	testring.Must(t, err)
	defer resp.Body.Close()
	if got := fresh.TryCtl("event", "export"); resp.StatusCode != http.StatusOK || !strings.Contains(got.Stdout, "gale") {
		t.Errorf("after HTTP %d, the export is %+v", resp.StatusCode, got)
	}
}

func TestExportedSearchesAndFiltersAreSubscribedAgain(t *testing.T) {
	t.Parallel()
	old, fresh := testring.Start(t, 1).Peers[0], testring.Start(t, 1).Peers[0]
	const secret = "whsec_ZXhwb3J0LXRlc3RzLW9ubHktbm90LWEtc2VjcmV0"
	for group, text := range map[string]string{"doc": `title:"a & b"`, "event": `city = "São Paulo"`} {
		old.Ctl(group, "subscribe", "plain", text)
		old.Ctl(group, "subscribe", "signed", text, "--inbox", "work", "--notify", "http://127.0.0.1:1/hook/t0ken", "--webhook-secret", secret)
		hidden, whole := old.Ctl(group, "export"), old.Ctl(group, "export", "--with-secrets")
		if strings.Contains(hidden, "t0ken") || strings.Contains(hidden, secret) || !strings.Contains(whole, "t0ken") || !strings.Contains(whole, secret) {
			t.Errorf("without secrets:\n%s\nwith them:\n%s", hidden, whole)
		}
		if got := old.PipeCtl(hidden, group, "subscribe", "-f", "-"); got.Status != 0 || old.Ctl(group, "export", "--with-secrets") != whole {
			t.Errorf("the same ring has not kept its secrets: %+v", got)
		}
		if got := fresh.PipeCtl(hidden, group, "subscribe", "-f", "-"); got.Status != 1 || !strings.Contains(got.Stderr, "--with-secrets") {
			t.Errorf("another ring takes hidden secrets: %+v", got)
		}
		if got := fresh.PipeCtl(whole, group, "subscribe", "-f", "-"); got.Status != 0 || fresh.Ctl(group, "export", "--with-secrets") != whole {
			t.Errorf("another ring gives %+v", got)
		}
	}
}
