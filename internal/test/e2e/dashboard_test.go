package e2e

import (
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var dashboardQueries = flag.Int("dashboard-queries", 120, "`number` of queries that the dashboard pages through, at least 101")

// dashboardTour is a user's visit to a keyed ring, by keyboard alone.
type dashboardTour struct {
	*browser
	ring *testring.Ring
	peer *testring.Peer
	site *testring.Site
}

func TestDashboard(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	ring := testring.New(t, "--host-rate", "0").UseKey()
	ring.Grow(3)
	d := dashboardTour{browser: b, ring: ring, peer: ring.Peers[0], site: testring.NewSite(t)}
	d.signIn()
	d.createAndFollowAPrice()
	d.editKeepsWhatTheFormLacks()
	d.editKeepsHowToFetchAndRead()
	d.watchADocumentBehindALogin()
	d.watchedTextStaysText()
	d.subscribeAndPublish()
	d.readTheInbox()
	d.locate()
	d.manageQueries()
	d.seeTheRing()
	d.pageThroughQueries()
	d.loseThePeerAndTheToken()
}

func (d dashboardTour) open(page string) {
	d.t.Helper()
	d.press("nav a", page)
	d.see("nav a[aria-current]", page)
}

func (d dashboardTour) apply(specs ...*peercqv1.QuerySpec) {
	_, err := d.peer.Client().ApplyQueries(d.t.Context(), &peercqv1.ApplyQueriesRequest{Queries: specs})
	testring.Must(d.t, err)
}

func (d dashboardTour) check(name string) {
	_, err := d.peer.Client().CheckQuery(d.t.Context(), &peercqv1.CheckQueryRequest{Name: name})
	testring.Must(d.t, err)
}

func (d dashboardTour) signIn() {
	d.do(chromedp.Navigate("http://" + d.peer.HTTP))
	d.see("h1", "Sign in")
	d.review("sign-in")
	d.enter("token", d.ring.Token+"x")
	d.press("button", "Sign in")
	d.see(".problem", "token")
	d.enter("token", d.ring.Token)
	d.press("button", "Sign in")
	d.see(".empty", "Nothing is being watched yet")
	d.review("queries-empty")

	background := "getComputedStyle(document.body).backgroundColor"
	d.useScheme("dark")
	d.until("%s === 'rgb(16, 20, 23)'", background)
	d.useScheme("light")
	d.until("%s === 'rgb(245, 246, 247)'", background)
}

func (d dashboardTour) createAndFollowAPrice() {
	shop := func(price string) string {
		return d.site.Set("/cameras/x100", `<h1>X100</h1><p class="price">`+price+` €</p>`)
	}
	d.press("a", "Watch something")
	d.enter("url", shop("1.299,00"))
	d.focus("[name=kind]", "")
	d.do(chromedp.KeyEvent("CSS"))
	d.enter("selector", ".cost")
	d.enter("when", "change_pct <= -5")
	d.see("#preview .problem", "matches nothing")
	d.enter("selector", ".price")
	d.enter("name", "camera-price")
	d.see("#preview pre", "1.299,00 €")
	d.see("#preview dd", "value = 1299")
	d.review("new-query")
	if listed := d.peer.Ctl("cq", "list"); listed != "" {
		d.t.Errorf("a preview stored %s", listed)
	}
	d.press("button", "Save")
	d.see(".stat", "1.299,00 €")

	for _, price := range []string{"1.279,00", "1.319,00", "1.249,00", "1.199,00", "1.229,00", "1.179,00"} {
		shop(price)
		d.check("camera-price")
		if *screenshotDir != "" {
			time.Sleep(3 * time.Second) // for a chart with some width
		}
	}
	shop("1.099,00")
	d.press("button", "Check now")
	d.until("document.querySelectorAll('.chart circle').length === 8")
	d.see(".diff del mark", "1.179,00")
	d.see(".diff ins mark", "1.099,00")
	d.review("query")
}

func (d dashboardTour) editKeepsWhatTheFormLacks() {
	const name = "releases/50% stable?"
	private := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Api-Key") != "secret" {
			w.WriteHeader(http.StatusForbidden)
		}
		fmt.Fprint(w, `{"tag": "v2.4.1"}`)
	}))
	d.t.Cleanup(private.Close)
	d.apply(&peercqv1.QuerySpec{Name: name, Url: private.URL, Jq: ".tag", Confirm: 2, Headers: map[string]string{"X-Api-Key": "secret"}})
	d.open("Queries")
	d.press("a.name", name)
	d.press("a", "Edit")
	d.enter("schedule", "0 9 * * 1-5")
	d.press("button", "Preview")
	d.see("#preview pre", "v2.4.1")
	d.press("button", "Save")
	d.see(".stat", "0 9 * * 1-5")
	got, err := d.peer.Client().CheckQuery(d.t.Context(), &peercqv1.CheckQueryRequest{Name: name})
	if q := got.GetQuery(); err != nil || q.Error != "" || q.Spec.Confirm != 2 || q.Spec.Jq != ".tag" {
		d.t.Errorf("after editing: %v, %v", q, err)
	}
}

func (d dashboardTour) editKeepsHowToFetchAndRead() {
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Proxy-Authorization") == "" {
			w.WriteHeader(http.StatusProxyAuthRequired)
		}
		fmt.Fprint(w, `<html><script id="a">{"tag": "old"}</script><script id="b">{"tag": "new"}</script>`)
	}))
	d.t.Cleanup(proxy.Close)
	want := &peercqv1.QuerySpec{
		Name: "embedded", Url: proxy.URL + "/{{unix}}", UrlTemplate: true, Xpath: `//*[@id="a"]`, Jq: ".tag", Pretty: true,
		Proxy: "http://ann:pw@" + proxy.Listener.Addr().String(), AcceptStatus: []int32{404}, Tls: &peercqv1.TlsSpec{Insecure: true},
	}
	d.apply(want)
	d.open("Queries")
	d.press("a.name", want.Name)
	d.press("a", "Edit")
	want.Xpath = `//*[@id="b"]`
	d.enter("selector", want.Xpath)
	d.press("button", "Save")
	d.see("code", want.Xpath)
	got, err := d.peer.Client().CheckQuery(d.t.Context(), &peercqv1.CheckQueryRequest{Name: want.Name})
	want.Proxy = strings.Replace(want.Proxy, "ann:pw", "***", 1)
	if q := got.GetQuery(); err != nil || q.Text != "new" || !proto.Equal(q.Spec, want) {
		d.t.Errorf("after editing: %v, %v", q, err)
	}
	d.peer.Ctl("cq", "rm", want.Name)
}

func (d dashboardTour) watchedTextStaysText() {
	const markup = `<img src=x onerror=alert(1)>`
	gone := httptest.NewServer(http.NotFoundHandler())
	d.t.Cleanup(gone.Close)
	terms := func(days int, extra string) string {
		return d.site.Set("/terms", fmt.Sprintf("<h1>Terms</h1><p>Returns are free within %d days of delivery.<p>We ship across Europe.<p>%s", days, extra))
	}
	d.apply(&peercqv1.QuerySpec{Name: "shop-terms", Url: terms(30, ""), Notify: []string{d.site.Set("/hook", ""), gone.URL + "/hook"}})
	d.check("shop-terms")
	terms(14, strings.ReplaceAll(markup, "<", "&lt;"))
	d.check("shop-terms")
	d.open("Queries")
	d.press("a.name", "shop-terms")
	d.see(".diff ins", markup)
	d.until("!document.querySelector('main img')")
	d.review("query-text")
}

func (d dashboardTour) subscribeAndPublish() {
	for _, c := range []struct{ page, field, wrong, right, item string }{
		{"Searches", "query", "NOT draft", `title:"peer network"`, "title=A peer network for change alerts\nauthor=Ada Byron"},
		{"Filters", "filter", "wind >", "class = weather AND wind >= 20", `{"class": "weather", "city": "São Paulo", "wind": 25}`},
	} {
		d.open(c.page)
		d.see(".empty", "yet")
		name := "my-" + strings.ToLower(c.page)
		d.enter("name", name)
		d.enter(c.field, c.wrong)
		d.press("button", "Save")
		d.see("form .problem", "")
		d.enter(c.field, c.right)
		d.press("button", "Save")
		d.see("td code", c.right)
		d.enter("item", c.item)
		d.press("button", "Publish")
		d.see(".toast", "Published")
		d.review(strings.ToLower(c.page))
		d.press("td button", "Delete")
		d.press("dialog button", "Delete")
		d.see(".empty", "yet")
	}
}

func (d dashboardTour) readTheInbox() {
	d.open("Inbox")
	d.see(".notification", "Ada Byron")
	d.see(".notification", "São Paulo")
	d.see(".delivery .badge", "delivered")
	d.see(".delivery", "404")
	d.until("!document.querySelector('main img')")
	d.review("inbox")
	d.press("button", "Mark all read")
	d.until("!document.querySelector('.unread') && document.getElementById('unread').hidden")

	d.site.Set("/terms", "Closed for the holidays")
	d.check("shop-terms")
	d.see(".unread", "Closed for the holidays")
	d.focus("[name=unread_only]", "")
	d.do(chromedp.KeyEvent(" "))
	d.until("document.querySelectorAll('.notification').length === 1")
}

func (d dashboardTour) locate() {
	d.peer.Ctl("content", "register", "cam-7", "road=icy", "city=Oslo")
	d.peer.Ctl("content", "register", "cam-9", "road=icy", "city=Bergen")
	d.open("Locate")
	d.enter("attrs", "road=icy & city=Oslo")
	d.press("button", "Locate")
	d.see("td", "cam-7")
	d.until("document.querySelectorAll('tbody tr').length === 1")
	d.review("locate")
	d.press("a", "Tell me when this changes")
	d.press("button", "Preview")
	d.see("#preview pre", "cam-7")
}

func (d dashboardTour) manageQueries() {
	page := d.site.Set("/status", "All systems operational")
	d.apply(&peercqv1.QuerySpec{Name: "status-page", Url: page}, &peercqv1.QuerySpec{Name: "old-listing", Url: page + "/gone"})
	for range 3 {
		d.check("old-listing")
	}
	d.open("Queries")
	d.see("tr", "All systems operational")
	d.press(`[aria-label="Pause: status-page"]`, "")
	d.see("td .badge", "paused")
	d.until(`document.activeElement.ariaLabel === "Resume: status-page"`)
	d.see("td .badge", "failing")
	d.review("queries")
	d.press(`[aria-label="Delete: old-listing"]`, "")
	d.press("dialog button", "Cancel")
	// Until the dialog's close event, which waits for a frame, the button is busy.
	d.until("!document.querySelector('dialog')")
	d.peer.Ctl("cq", "get", "old-listing")
	d.press(`[aria-label="Delete: old-listing"]`, "")
	d.press("dialog button", "Delete")
	d.until("document.querySelectorAll('tbody tr').length === 4")
}

func (d dashboardTour) seeTheRing() {
	d.open("Ring")
	d.see(".ring .total", "3/3")
	d.until("document.querySelectorAll('.arc.share').length === 3")
	for _, p := range d.ring.Peers {
		d.see("td", p.Address)
	}
	d.review("ring")
}

func (d dashboardTour) pageThroughQueries() {
	var batch []*peercqv1.QuerySpec
	for i := range *dashboardQueries {
		batch = append(batch, &peercqv1.QuerySpec{Name: fmt.Sprintf("item-%06d", i), Url: d.site.Set(fmt.Sprint("/item/", i), "1"), Paused: true})
		if len(batch) == 1000 || i == *dashboardQueries-1 {
			d.apply(batch...)
			batch = nil
		}
	}
	began := time.Now()
	d.open("Queries")
	seen := map[string]bool{}
	for _, rows := range []string{"1–50", "51–100"} {
		d.see(".pager", rows)
		for _, name := range browse(d.browser, chromedp.Evaluate[[]string]("[...document.querySelectorAll('a.name')].map((a) => a.textContent)")) {
			seen[name] = true
		}
		d.press("button", "Next")
	}
	if d.see(".pager", "101–"); len(seen) != 100 {
		d.t.Errorf("two pages showed %d different queries", len(seen))
	}
	d.t.Logf("three pages of %d queries took %s", *dashboardQueries, time.Since(began))
	d.press("button", "Previous")
	d.see(".pager", "51–100")

	began, last := time.Now(), fmt.Sprintf("item-%06d", *dashboardQueries-1)
	d.do(chromedp.KeyEvent("/"))
	d.until("document.activeElement.name === 'search'")
	d.enter("search", last)
	d.until("document.querySelectorAll('tbody tr').length === 1")
	d.see("a.name", last)
	d.t.Logf("a search took %s", time.Since(began))
}

func (d dashboardTour) loseThePeerAndTheToken() {
	d.open("Ring")
	d.see(".ring .total", "/3")
	d.peer.Kill()
	d.see(".problem", "does not answer")
	d.see("td", d.peer.Address)
	d.review("peer-down")
	d.ring.Peers[1].Ctl("token", "revoke", d.ring.Token)
	d.peer.Launch()
	d.see(".sign-in .problem", "revoked")
}
