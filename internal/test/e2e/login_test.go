package e2e

import (
	"archive/zip"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// clubSite has a form at /signin, and for members a price list at /list.odt.
type clubSite struct {
	*httptest.Server
	price, session atomic.Int32
}

func newClubSite(t *testing.T) *clubSite {
	s := &clubSite{}
	s.price.Store(80)
	s.Server = httptest.NewServer(s)
	t.Cleanup(s.Close)
	return s
}

func (s *clubSite) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	cookie, err := r.Cookie("session")
	switch {
	case r.FormValue("pw") == "hunter2":
		http.SetCookie(w, &http.Cookie{Name: "session", Value: fmt.Sprint(s.session.Load())})
	case r.URL.Path == "/signin":
		fmt.Fprint(w, `<form method=post><input type=password name=pw></form>`)
	case err != nil || cookie.Value != fmt.Sprint(s.session.Load()):
		http.Redirect(w, r, "/signin", http.StatusFound)
	default:
		file := zip.NewWriter(w)
		content, _ := file.Create("content.xml")
		fmt.Fprintf(content, "<text><p>Kayak %d</p></text>", s.price.Load())
		_ = file.Close()
	}
}

func TestADocumentBehindALoginIsWitnessedByTaggedPeers(t *testing.T) {
	t.Parallel()
	site := newClubSite(t)
	ring := testring.Start(t, 1, "--host-rate", "0")
	peer := ring.Peers[0]
	peer.Ctl("cq", "add", "list", site.URL+"/list.odt", "--document", "--login-url", site.URL+"/signin", "--login-form", "pw=hunter2",
		"--from", "region=eu", "--witnesses", "2", "--every", "1s")
	await := func(want string) {
		t.Helper()
		testring.Eventually(t, func() error {
			got := peer.Ctl("cq", "get", "list")
			return testring.Expect(strings.Contains(got, want) && !strings.Contains(got, "hunter2"), "want %q in %s", want, got)
		})
	}
	await("start a peer with --tag region=eu")
	ring.Add("--tag", "region=eu")
	await("too few peers")
	ring.Add("--tag", "region=eu")
	await("Kayak 80")
	site.session.Add(1)
	site.price.Store(70)
	testring.Eventually(t, func() error {
		told := peer.Ctl("inbox", "list", "-o", "json")
		return testring.Expect(strings.Count(told, `"kind":"change"`) == 1 && strings.Contains(told, "Kayak 70"), "the inbox has %s", told)
	})
}

func (d dashboardTour) watchADocumentBehindALogin() {
	site := newClubSite(d.t)
	d.open("Queries")
	d.press("a", "New query")
	d.press("summary", "Sign-in, region and witnesses")
	d.enter("login_url", site.URL+"/signin")
	d.enter("login_form", "pw=hunter2")
	d.enter("witnesses", "2")
	d.enter("url", site.URL+"/list.odt")
	d.focus("[name=kind]", "")
	d.do(chromedp.KeyEvent("A doc"))
	d.enter("name", "club")
	d.press("button", "Preview")
	d.see("#preview pre", "Kayak 80")
	d.review("login-query")
	d.press("button", "Save")
	d.see(".stat", "Kayak 80")

	// The password, which the form now hides, outlasts an edit.
	d.press("a", "Edit")
	d.enter("from", "region=eu")
	d.press("button", "Preview")
	d.see("#preview .problem", "--tag region=eu")
	d.press("button", "Save")
	d.see("main", "--tag region=eu")
	d.peer.Ctl("cq", "edit", "club", "--unset", "from")
	testring.Eventually(d.t, func() error {
		got, err := d.peer.Client().GetQuery(d.t.Context(), &peercqv1.GetQueryRequest{Name: "club"})
		q := got.GetQuery()
		return testring.Expect(q.GetText() == "Kayak 80" && q.Spec.Witnesses == 2, "after editing: %v, %v", q, err)
	})
	d.peer.Ctl("cq", "rm", "club")
}
