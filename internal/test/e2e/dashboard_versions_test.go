package e2e

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/peercq/peercq/internal/test/testring"
)

func TestTheDashboardShowsAnyTwoVersionsSideBySide(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	p := testring.Start(t, 1).Peers[0]
	site := testring.NewSite(t)
	filler := strings.Repeat("<p>Another clause that stays as it is.</p>", 12)
	publish := func(days, fee string) string {
		return site.Set("/terms", "<p>Pay within "+days+" days of the order.</p>"+filler+"<p>The fee is "+fee+".</p>")
	}
	p.Ctl("cq", "add", "terms", publish("30", "5 euros"), "--paused")
	p.Ctl("cq", "check", "terms")
	publish("14", "5 euros")
	p.Ctl("cq", "check", "terms")
	publish("14", "&lt;b&gt;nine&lt;/b&gt; euros")
	p.Ctl("cq", "check", "terms")

	b.do(chromedp.Navigate("http://" + p.HTTP + "/#/query?name=terms"))
	b.press("button", "Mute")
	b.see("button", "Unmute")
	b.press("a", "Version 3")
	b.see(".sides ins", "The fee is <b>nine</b> euros.")
	b.see(".sides .skipped", "10 unchanged lines")
	b.until(`(() => {
		const from = document.querySelector("select[name=from]");
		from.value = "1";
		return from.dispatchEvent(new Event("change"));
	})()`)
	b.see(".sides del mark", "30")
	b.see(".sides ins mark", "14")
	b.review("versions")
}

func TestTheDashboardShowsThePercentageAndKeepsAnothersEdit(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	p := testring.Start(t, 1).Peers[0]
	site := testring.NewSite(t)
	p.Ctl("cq", "add", "camera", site.Set("/camera", "$1,099.00"), "--paused")
	p.Ctl("cq", "check", "camera")
	site.Set("/camera", "$95.00")
	p.Ctl("cq", "check", "camera")

	b.do(chromedp.Navigate("http://" + p.HTTP + "/#/inbox"))
	b.see(".notification strong", "$1,099.00 → $95.00 (−91%)")
	b.do(chromedp.Navigate("http://" + p.HTTP + "/#/query?name=camera"))
	b.press("a", "Edit")
	b.enter("when", "value < 50")
	p.Ctl("cq", "edit", "camera", "--label", "team=shop")
	b.press("button", "Save")
	b.see("dd", "value < 50")
	b.see("dd", "team=shop")
}
