package demo

import (
	"io"
	"math"
	"math/rand/v2"
	"time"

	"github.com/peercq/peercq/internal/source/browser"
)

func (d *demo) introduce() {
	d.say("Five peers have formed a ring, with no server and no leader. A sample shop is at %s/camera", d.shop.URL)
	d.say("Dashboard: http://%s/\n", d.peers[0].HTTPAddress())
	d.show(d.peers[0], "ring")
}

func (d *demo) watchPrice() {
	d.heading("Tell me when the camera costs less than $100")
	d.show(d.peers[0], "cq", "add", "camera", d.shop.URL+"/camera", "--css", ".price", "--when", "value < 100", "--every", "1s")
	d.say("The ring has chosen peer%d to run it. Now the shop lowers the price from $129 to $95.", d.executor("camera").number)
	d.shop.setPrice("camera", 95)
	d.showNext(d.peers[2], "default")
}

func (d *demo) surviveCrash() {
	d.heading("A machine dies, and the watching goes on")
	d.show(d.peers[1], "cq", "add", "lens", d.shop.URL+"/api/lens", "--jq", ".price", "--when", "change_pct <= -10", "--every", "1s", "--publish", "event")
	victim := d.executor("lens")
	d.say("peer%d runs this query. We kill it without warning, and the lens drops from $240 to $199.", victim.number)
	victim.Kill()
	killed := time.Now()
	d.shop.setPrice("lens", 199)
	d.showNext(d.peers[victim.number%len(d.peers)], "default")
	d.say("That took %.1f s. peer%d starts again from its data folder, and catches up.", time.Since(killed).Seconds(), victim.number)
	d.start(victim)
}

func (d *demo) renderPage() {
	withBrowser := d.peers[len(d.peers)-1]
	_, err := browser.Find(browser.Auto, withBrowser.options.Browser.NoSandbox)
	if err != nil {
		d.say("\nA scene with a page that scripts draw is left out, since %v.", err)
		return
	}
	d.heading("A page that scripts draw, and only one peer has a browser")
	d.show(d.peers[0], "cq", "add", "tripod", d.shop.URL+"/tripod", "--render", "--render-step", "click=button.accept", "--render-screenshot", "--css", ".price", "--every", "5s")
	failure := d.check("tripod")
	if failure != "" {
		d.say("The browser does not work here, and the query says so: %s", failure)
		d.run(d.peers[0], io.Discard, "cq", "rm", "tripod")
		return
	}
	d.say("The ring has found peer%d, whose browser clicks the banner away and waits for the price. It drops from $60 to $45.", d.executor("tripod").number)
	d.shop.setPrice("tripod", 45)
	d.showNext(d.peers[1], "default")
	d.say("Before and after, in pictures: http://%s/#/query?name=tripod&version=2", d.peers[0].HTTPAddress())
}

func (d *demo) filterEvents() {
	d.heading("Event filters: anyone can follow what a query publishes")
	d.show(d.peers[3], "event", "subscribe", "bargains", "class = cq AND value < 180", "--inbox", "bargains")
	d.say("The lens drops again, to $170.")
	d.shop.setPrice("lens", 170)
	d.showNext(d.peers[4], "bargains")
}

func (d *demo) searchNews() {
	d.heading("Saved searches: a feed and a search make a news alert")
	d.show(d.peers[0], "cq", "add", "shop-news", d.shop.URL+"/news", "--feed", "--every", "1s", "--publish", "doc", "--inbox", "feeds")
	d.show(d.peers[1], "doc", "subscribe", "tripods", "title:(tripod NEAR/3 sale)", "--inbox", "news")
	d.executor("shop-news")
	d.say("The shop posts two items, of which one matches.")
	d.shop.announce("A new lens has arrived")
	d.shop.announce("Every tripod is on sale this week")
	d.showNext(d.peers[2], "news")
}

func (d *demo) locate() {
	d.heading("Content discovery: find everything that has these attributes")
	d.show(d.peers[0], "content", "register", "harbour-shop", "city=Oslo", "sells=cameras", "open=sundays")
	d.show(d.peers[1], "content", "register", "station-shop", "city=Oslo", "sells=cameras")
	d.show(d.peers[4], "content", "locate", "city=Oslo", "open=sundays")
}

func (d *demo) readNearby() {
	d.heading("Caches that are kept fresh: popular values are read nearby")
	d.show(d.peers[0], "index", "put", "mirror", "eu.shop.example")
	d.show(d.peers[3], "index", "get", "mirror")
	d.show(d.peers[3], "index", "get", "mirror")
	d.show(d.peers[3], "cq", "value", "lens")
}

func (d *demo) keepGoing() {
	d.heading("The prices keep moving")
	d.say("Open http://%s/ or try: peerctl --peer %s cq list", d.peers[0].HTTPAddress(), d.peers[0].Address())
	d.say("Ctrl-C ends the demo.")
	go func() {
		wander := func(usual float64) float64 { return math.Round(usual * (0.7 + rand.Float64()/2)) }
		for ticks := time.Tick(3 * time.Second); ; {
			select {
			case <-ticks:
				d.shop.setPrice("camera", wander(115))
				d.shop.setPrice("lens", wander(220))
			case <-d.ctx.Done():
				return
			}
		}
	}()
	d.show(d.peers[0], "inbox", "watch")
}
