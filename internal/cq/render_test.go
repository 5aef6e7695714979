package cq_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/cq/history"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

func (r *testRing) giveBrowsers(indexes ...int) {
	r.HasBrowser = func(p *sim.Peer) bool { return slices.Contains(indexes, p.Index) }
}

func (r *testRing) scriptedPage(url string) *sources.Page {
	page := r.Page(url)
	page.Scripted = true
	page.Body = "<b>0</b><i>0</i>"
	return page
}

func TestABrowserIsFoundInAnyRingAndAnotherTakesOver(t *testing.T) {
	for _, size := range []int{5, 80} {
		r := newRing(t, sim.Options{Seed: 1, Peers: size, Converged: size > 10, IdentifiersPerDonation: 1})
		r.giveBrowsers(3, 4)
		r.RunFor(time.Minute)
		page := r.scriptedPage(shop)
		r.apply(&pb.QuerySpec{Name: "q", Url: shop, Css: "b", Every: "2s", Render: &pb.RenderSpec{}})
		r.RunFor(10 * time.Second)
		r.PeerAt(r.get("q").Executor).Crash()
		page.Body = "<b>1</b>"
		r.RunFor(25 * time.Second)
		r.expect("0>1")
		r.expectVisitsOnlyBy([]*sources.Page{page}, 3, 4)
	}
}

func TestWithoutABrowserAQuerySaysHowToAddOne(t *testing.T) {
	r := threePeers(t)
	page := r.scriptedPage(shop)
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Every: "2s", Render: &pb.RenderSpec{}})
	r.RunFor(20 * time.Second)
	r.expect("failing")
	if reason := r.told()[0].Reason; !strings.Contains(reason, "has a browser: install Chromium") || len(page.Visits) > 0 {
		t.Errorf("told %q after %d visits", reason, len(page.Visits))
	}
	r.giveBrowsers(1)
	r.RunFor(2 * time.Minute)
	r.expect("failing recovered")
}

func TestTheSameStepsShareARenderingWhateverItsScreenshot(t *testing.T) {
	r := threePeers(t)
	r.giveBrowsers(0, 1, 2)
	page := r.scriptedPage(shop)
	steps := func(selector string) []*pb.RenderStep { return []*pb.RenderStep{{Click: selector}} }
	r.apply(
		&pb.QuerySpec{Name: "a", Url: shop, Css: "b", Every: "10s", Render: &pb.RenderSpec{Steps: steps("a")}},
		&pb.QuerySpec{Name: "b", Url: shop, Css: "i", Every: "10s", Render: &pb.RenderSpec{Steps: steps("a"), Screenshot: true}},
		&pb.QuerySpec{Name: "c", Url: shop, Css: "i", Every: "10s", Render: &pb.RenderSpec{Steps: steps("button")}})
	r.RunFor(time.Minute)
	page.Visits = nil
	r.RunFor(100 * time.Second)
	if len(page.Visits) != 20 {
		t.Errorf("ten checks of two scripts took %d renderings", len(page.Visits))
	}
	if r.pictured("a", 0).HasScreenshot || !r.pictured("b", 0).HasScreenshot {
		t.Error("the picture is with the wrong query")
	}
}

func TestAPeerThatRendersIsSparedThePlainQueries(t *testing.T) {
	r := threePeers(t)
	r.giveBrowsers(1)
	r.scriptedPage(shop)
	r.apply(&pb.QuerySpec{Name: "rendered", Url: shop, Every: "10s", Render: &pb.RenderSpec{}})
	r.RunFor(10 * time.Second)
	r.applyDistinct(60, "10s")
	r.RunFor(time.Minute)
	if got := r.Peers[1].Node.Queries.Executing(); got != 1 {
		t.Errorf("the peer with the browser runs %d queries", got)
	}
}

func (r *testRing) pictured(name string, number uint64) *pb.QueryVersion {
	r.t.Helper()
	version, err := sim.Await(r.Cluster, func(done func(*pb.QueryVersion, error)) {
		r.Pick().Node.Queries.Version(&cqpb.VersionRequest{User: user, Name: name, Version: number, WithScreenshot: true}, done)
	})
	r.must(err)
	return version
}

func (r *testRing) pictureBytes() (most int) {
	for _, p := range r.Live() {
		held := 0
		p.Records(func(stored replica.Record, _ []byte) {
			if stored.Key.Space == record.Screenshots && !stored.Deleted {
				held += len(stored.Value)
			}
		})
		most = max(most, held)
	}
	return most
}

func TestScreenshotsStayWithinTheHistorysBoundsAndFollowTheirQuery(t *testing.T) {
	r := threePeers(t)
	r.giveBrowsers(1)
	page := r.scriptedPage(shop)
	page.PictureBytes = 400 << 10
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Every: "1s", Render: &pb.RenderSpec{Screenshot: true}})
	const versions, kept = 25, 20
	for i := range versions {
		page.Body = fmt.Sprint(i + 1)
		r.RunFor(3 * time.Second)
	}
	_, err := sim.Await(r.Cluster, func(done func(*pb.Query, error)) { r.Pick().Node.Queries.Rename(user, "q", "renamed", done) })
	r.must(err)
	for number := uint64(1); number <= versions; number++ {
		version := r.pictured("renamed", number)
		var want []byte
		if number > versions-kept {
			want = page.Picture(fmt.Sprint(number))
		}
		if version.Text != fmt.Sprint(number) || !bytes.Equal(version.Screenshot, want) || version.HasScreenshot != (want != nil) {
			t.Errorf("version %d has the text %q and %.20q", number, version.Text, version.Screenshot)
		}
	}
	r.RunFor(10 * time.Second)
	if held := r.pictureBytes(); held == 0 || held > history.MaxBytes {
		t.Errorf("a peer holds %d bytes of pictures", held)
	}
	r.Pick().Node.Queries.Delete(user, "renamed", r.must)
	r.RunFor(10 * time.Second)
	if held := r.pictureBytes(); held != 0 {
		t.Errorf("%d bytes are left after the query", held)
	}
}

func TestABrowserOrOtherStepsSetANewBaselineAndANewPasswordDoesNot(t *testing.T) {
	r := threePeers(t)
	r.giveBrowsers(1)
	page := r.scriptedPage(shop)
	edit := func(body string, steps ...*pb.RenderStep) {
		q := &pb.QuerySpec{Name: "q", Url: shop, Every: "1h", Render: &pb.RenderSpec{Steps: steps}}
		page.Body = body
		r.apply(q)
		r.RunFor(10 * time.Second)
	}
	fill := func(value string) *pb.RenderStep {
		return &pb.RenderStep{Fill: &pb.RenderField{Css: "#pw", Value: value}}
	}
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Every: "1h"})
	r.RunFor(10 * time.Second)
	edit("1")
	edit("2", fill("old"))
	r.expect("")
	edit("3", &pb.RenderStep{WaitFor: "#pw"}, fill("new"))
	r.expect("2>3")
}
