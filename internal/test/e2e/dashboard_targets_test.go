package e2e

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func TestDashboardTargets(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	ring := testring.Start(t, 1, "--host-rate", "0")
	d := dashboardTour{browser: b, ring: ring, peer: ring.Peers[0], site: testring.NewSite(t)}
	d.do(chromedp.Navigate("http://" + d.peer.HTTP))
	hook := newHookLog(t)
	d.addATarget(hook)
	d.editATarget(hook)
	d.chooseTargetsInForms()
	d.removeATargetInUse()
}

func (d dashboardTour) tick(selector string) {
	d.t.Helper()
	d.focus(selector, "")
	d.do(chromedp.KeyEvent(" "))
}

func (d dashboardTour) addATarget(hook *hookLog) {
	d.open("Targets")
	d.see(".empty", "No targets yet")
	d.review("targets-empty")
	d.press("a", "Add a target")
	d.enter("name", "phone")
	d.enter("url", hook.url+"/SECRET")
	d.tick("[name=default]")
	d.enter("match", "team=purchasing")
	d.enter("digest", "1h")
	d.enter("quiet", "22:00-07:00")
	d.enter("timezone", "Europe/Oslo")
	d.enter("webhook_secret", "whsec_c2hvcnQ=")
	d.see(".warning", "This secret has 5 bytes")
	d.enter("webhook_secret", inboxSecret)
	d.enter("template", `{"say": "{{.namee}}"}`)
	d.press("button", "Save")
	d.see("form .problem", "the nearest is .name")
	d.enter("template", `{"say": "{{.name}}"}`)
	d.press("button", "Send a test")
	d.see("#tested", "accepted the sample")
	hook.await(d.t, "/SECRET", `{"say":"PeerCQ"}`)
	if listed := d.peer.Ctl("target", "list"); listed != "" {
		d.t.Errorf("a test stored %s", listed)
	}
	d.review("new-target")
	d.press("button", "Save")
	d.see("td", "quiet 22:00-07:00 Europe/Oslo")
	d.until("!document.body.innerHTML.includes('SECRET')")
}

func (d dashboardTour) editATarget(hook *hookLog) {
	d.press(`[aria-label="Edit: phone"]`, "")
	d.see("h1", "Edit phone")
	d.enter("digest", "1d")
	d.press("button", "Save")
	d.see("td", "a digest every 1d")
	want := &peercqv1.Target{
		Name: "phone", Url: hook.url + "/SECRET", WebhookSecret: inboxSecret, Default: true, Match: map[string]string{"team": "purchasing"},
		Digest: "1d", Quiet: "22:00-07:00", Timezone: "Europe/Oslo", Template: `{"say": "{{.name}}"}`,
	}
	// This is refused unless the stored target is the same, secrets included.
	resp, err := d.peer.Client().PutTarget(d.t.Context(), &peercqv1.PutTargetRequest{Target: want, CreateOnly: true})
	if err != nil || !proto.Equal(resp.Target, resp.Previous) {
		d.t.Errorf("after editing: %v, %v", resp, err)
	}

	d.peer.Ctl("target", "add", "team-chat", "slack+"+d.site.Set("/chat", "")+"/gone", "--default")
	d.open("Queries")
	d.open("Targets")
	d.press(`[aria-label="Test: phone"]`, "")
	d.see(".toast", "phone accepted the sample")
	d.press(`[aria-label="Test: team-chat"]`, "")
	d.see(".toast.bad", "404")
	d.review("targets")
}

func (d dashboardTour) chooseTargetsInForms() {
	d.open("Queries")
	d.press("a", "Watch something")
	d.enter("url", d.site.Set("/camera", "95 €"))
	d.enter("name", "camera")
	d.see("small:not([hidden])", "your defaults serve: phone (only for team=purchasing), team-chat")
	d.review("new-query-targets")
	d.enter("notify", "fone")
	d.press("button", "Save")
	d.see("form .problem", `the nearest is "phone"`)
	d.enter("notify", "team-chat")
	d.until("document.querySelector('[value=team-chat]').checked")
	d.tick("[value=team-chat]")
	d.tick("[value=phone]")
	d.press("button", "Save")
	d.see("dd", "phone")
	d.press("a", "Edit")
	d.until("document.querySelector('[value=phone]')?.checked && !document.querySelector('[value=team-chat]').checked")

	for _, c := range [][3]string{{"Searches", "query", "word"}, {"Filters", "filter", "wind > 1"}} {
		d.open(c[0])
		d.see(".empty", strings.ToLower(c[0]))
		d.enter("name", "mine")
		d.enter(c[1], c[2])
		d.tick("[value=phone]")
		d.press("button", "Save")
		d.see("td", "phone")
		d.until("!document.querySelector('[value=phone]').checked")
	}
	d.review("filters-targets")
}

func (d dashboardTour) removeATargetInUse() {
	d.open("Targets")
	d.press(`[aria-label="Remove: phone"]`, "")
	d.press("dialog button", "Remove")
	d.see("dialog", `named by query "camera", saved search "mine", event filter "mine"`)
	d.press("dialog button", "Remove anyway")
	d.until("document.querySelectorAll('tbody tr').length === 1")
	d.see("a.name", "team-chat")
}
