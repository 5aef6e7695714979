package inbox_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"

	"google.golang.org/protobuf/proto"
)

const otherHook = "https://other.example/SECRET"

func (r *ring) putTarget(t *peercqv1.Target) {
	r.t.Helper()
	r.check(r.Await(func(done func(error)) { r.Pick().Node.Targets.Put("ada", t, done) }))
}

func labelled(n int, labels map[string]string) []inbox.Item {
	items := events(n, n+1)
	items[0].Content = inbox.NewContent(&peercqv1.Notification{Kind: "change", ItemId: fmt.Sprint(n), Labels: labels}, time.Unix(1e9, 0))
	return items
}

func (r *ring) wantAccepted(url, want string) {
	r.t.Helper()
	if got := r.accepted(url); got != want {
		r.t.Fatalf("%s got %.200q, want %.200q", url, got, want)
	}
}

// held gives the reason for which the first pending delivery is listed as held.
func (r *ring) held() string {
	page := call(r, func(s *inbox.Service, done func(*inboxpb.DeliveryPage, error)) {
		s.ListDeliveries(home, &inboxpb.ListDeliveriesRequest{Limit: 1, State: inboxpb.State_STATE_PENDING}, done)
	})
	return page.Deliveries[0].Held
}

func (r *ring) trouble(name string, notify ...string) string {
	return call(r, func(s *inbox.Service, done func([]*inboxpb.Trouble, error)) {
		s.Troubles("ada", target.DefaultInbox, []inbox.Subscription{{Name: name, Notify: target.RedactAll(notify)}}, done)
	})[0].Reason
}

func TestDefaultsServeWhatNamesNoTarget(t *testing.T) {
	r := newRing(t, 5)
	// The owner has just read that there are none when the first is added.
	r.append(events(0, 1))
	r.putTarget(&peercqv1.Target{Name: "all", Url: hook, Default: true, WebhookSecret: "whsec_b3du", Template: "{{.Name}}"})
	r.append(events(1, 2))
	r.putTarget(&peercqv1.Target{Name: "ops", Url: slack, Match: map[string]string{"team": "ops"}})
	r.append(labelled(2, map[string]string{"team": "ops"}))
	r.append(labelled(3, map[string]string{"team": "sales"}))
	r.append(events(4, 5, otherHook))
	r.append(events(5, 6, "ops"))
	for _, muted := range [][]inbox.Item{events(6, 7), events(7, 8, hook)} {
		muted[0].To.Muted = true
		r.append(muted)
	}
	r.RunFor(time.Minute)
	r.wantAccepted(hook, "1 2 3")
	r.wantAccepted(slack, "2 5")
	r.wantAccepted(otherHook, "4")
	r.wantList(numbers(0, 8))
	if first := r.attempts[0]; first.WebhookSecret != "whsec_b3du" || first.Template != "{{.Name}}" {
		t.Errorf("sent %v", first.Message)
	}
}

func TestAllOfAUsersTargetsCanBeDefaults(t *testing.T) {
	r := newRing(t, 1, func(c *inbox.Config) { c.Capacity = 1 })
	for n := range named.MaxTargets {
		r.putTarget(&peercqv1.Target{Name: fmt.Sprint("t", n), Url: fmt.Sprint(hook, n), Default: true})
	}
	r.append(events(0, 1))
	r.RunFor(time.Second)
	r.append(events(1, 2))
	r.RunFor(time.Second)
	if held := r.deliveries(&inboxpb.ListDeliveriesRequest{Limit: 1000}); len(r.attempts) != 2*named.MaxTargets || len(held) != named.MaxTargets {
		t.Errorf("%d were sent, and %d are still held", len(r.attempts), len(held))
	}
}

func TestAStreamCostsAFewLookupsASecond(t *testing.T) {
	sent := func(muted bool) uint64 {
		r := newRing(t, 9)
		if r.owner().Node.Records.Owns(named.Position("ada")) {
			t.Fatal("the lookups stay on one peer, and so are not counted")
		}
		before := r.owner().Node.Endpoint.Stats.Sent
		for n := range 2000 {
			items := events(n, n+1)
			items[0].To.Muted = muted
			r.Peers[0].Node.Inbox.Append(items, r.check)
			r.RunFor(time.Millisecond)
		}
		r.RunFor(time.Second)
		if held := r.deliveries(&inboxpb.ListDeliveriesRequest{Limit: 1000}); len(held) != 0 {
			t.Errorf("%d deliveries were stored", len(held))
		}
		return r.owner().Node.Endpoint.Stats.Sent - before
	}
	// A muted stream needs no lookup.
	if with, without := sent(false), sent(true); with > without+40 {
		t.Errorf("2,000 appends in 2 s took %d messages, and %d without lookups", with, without)
	}
}

func TestAChangedTargetServesTheDeliveriesThatWait(t *testing.T) {
	for _, failure := range []*inbox.SendError{noConnection, notFound, throttled} {
		r := newRing(t, 3)
		r.respond = func(m inbox.Message) (time.Duration, error) {
			if m.Target == hook {
				return 0, failure
			}
			return accept(m)
		}
		r.putTarget(&peercqv1.Target{Name: "phone", Url: hook})
		r.append(events(0, 5, "phone"))
		r.RunFor(15 * time.Minute)
		r.putTarget(&peercqv1.Target{Name: "phone", Url: otherHook})
		r.RunFor(inbox.LookupPeriod + time.Second)
		r.wantAccepted(otherHook, numbers(0, 5))
		if trouble := r.trouble("gales", "phone"); trouble != "" {
			t.Errorf("after %v it still shows %q", failure, trouble)
		}
	}
}

func TestAnUnknownNameIsToldAndWaitsForItsTarget(t *testing.T) {
	r := newRing(t, 3)
	r.append(events(0, 20, "phone"))
	r.RunFor(time.Minute)
	r.owner().Crash()
	r.RunFor(time.Minute)
	r.wantNotice("peerctl target add phone URL")
	if !strings.Contains(r.held(), "no target of this name") || !strings.Contains(r.trouble("gales", "phone"), "no target of this name") {
		t.Errorf("held for %q, and shown as %q", r.held(), r.trouble("gales", "phone"))
	}
	r.putTarget(&peercqv1.Target{Name: "phone", Url: hook})
	r.RunFor(inbox.LookupPeriod + time.Second)
	r.wantAccepted(hook, numbers(0, 20))
}

func TestTargetsThatCannotBeReadHoldUpNoAppendAndAreTold(t *testing.T) {
	r := newRing(t, 3)
	r.putTarget(&peercqv1.Target{Name: "a", Url: hook, Default: true})
	r.putTarget(&peercqv1.Target{Name: "b", Url: otherHook, Default: true})
	damaged := replica.Key{Position: named.Position("ada"), Space: named.Space, Name: "c"}
	r.check(r.Await(func(done func(error)) { r.Pick().Node.Records.Put(damaged, []byte{0xff}, time.Time{}, done) }))
	r.RunFor(time.Second)
	r.append(events(0, 3))
	r.RunFor(6 * time.Minute)
	r.wantNotice("named targets cannot be read")

	r.check(r.Await(func(done func(error)) { r.Pick().Node.Targets.Delete("ada", "c", done) }))
	r.RunFor(inbox.LookupPeriod + time.Second)
	// Both get the notice too, whose item is the first notification that waited.
	r.wantAccepted(hook, "0 1 2 "+id(0))
	r.wantAccepted(otherHook, "0 1 2 "+id(0))
}

func TestDefaultsOutliveThePeerThatKeepsThem(t *testing.T) {
	r := newRing(t, 9)
	r.putTarget(&peercqv1.Target{Name: "a", Url: hook, Default: true})
	keeper := r.PeerAt(r.Truth().Neighbours(named.Position("ada"))[0].Address)
	r.RunFor(time.Second)
	keeper.Freeze()
	started := r.Now()
	for n := range 3 {
		r.check(r.Await(func(done func(error)) { r.owner().Node.Inbox.Append(events(n, n+1), done) }))
	}
	if took := r.Now().Sub(started); took > 2*r.Beat {
		t.Errorf("three appends took %s", took)
	}
	r.RunFor(time.Minute)
	r.wantAccepted(hook, "0 1 2")
	if len(r.notices()) > 0 {
		t.Errorf("a takeover was told: %v", r.notices())
	}
}

func TestADigestKeepsItsIDAndMembersThroughRetriesAndTakeovers(t *testing.T) {
	r := newRing(t, 4)
	r.putTarget(&peercqv1.Target{Name: "daily", Url: hook, Digest: "10m"})
	started := r.Now()
	for n := range 3 {
		r.append(events(n, n+1, "daily"))
		r.RunFor(time.Minute)
	}
	r.owner().Crash()
	r.RunFor(time.Minute)
	if held := r.held(); held != "collecting a digest" {
		t.Errorf("held for %q", held)
	}
	// The first attempt is still under way when its owner dies.
	r.respond = func(inbox.Message) (time.Duration, error) { return 15 * time.Second, noAnswer }
	r.RunFor(started.Add(10*time.Minute + 5*time.Second).Sub(r.Now()))
	if len(r.attempts) != 1 || r.attempts[0].at.Before(started.Add(10*time.Minute)) {
		t.Fatalf("after 10 minutes: %v", r.attempts)
	}
	r.append(events(3, 4, "daily"))
	r.owner().Crash()
	r.RunFor(time.Minute)
	r.respond = accept
	r.RunFor(11 * time.Minute)

	r.wantAccepted(hook, "0 1 2 3")
	first := r.attempts[0].Notification
	for _, a := range r.attempts {
		isLater := a.Notification.Folded[0].Id == id(3) && len(a.Notification.Folded) == 1 && a.Notification.Id != first.Id
		if a.Notification.Kind != notification.KindDigest || !isLater && !proto.Equal(a.Notification, first) {
			t.Errorf("sent %v after %v", a.Notification, first)
		}
	}
}

func TestALargeDigestIsSplit(t *testing.T) {
	r := newRing(t, 1)
	r.putTarget(&peercqv1.Target{Name: "daily", Url: hook, Digest: "1d"})
	items := events(0, 1200, "daily")
	for n := 1190; n < 1200; n++ {
		items[n].Content = inbox.NewContent(&peercqv1.Notification{ItemId: fmt.Sprint(n), Text: strings.Repeat("x", 250_000)}, r.Now())
	}
	r.append(items)
	r.RunFor(day + time.Minute)
	got := strings.Fields(r.accepted(hook))
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(strings.Fields(numbers(0, 1200))))) || len(r.attempts) != 4 {
		t.Errorf("%d came in %d messages", len(got), len(r.attempts))
	}
}

// quietFor gives hours that begin within the present minute.
func quietFor(now time.Time, length time.Duration) string {
	return now.UTC().Format("15:04") + "-" + now.Add(length).UTC().Format("15:04")
}

func TestQuietHoursHoldThroughARestartOfEveryPeer(t *testing.T) {
	r := newRing(t, 3)
	end := r.Now().Add(20 * time.Minute).Truncate(time.Minute)
	r.putTarget(&peercqv1.Target{Name: "phone", Url: hook, Quiet: quietFor(r.Now(), 20*time.Minute)})
	r.append(events(0, 30, "phone"))
	r.RunFor(time.Minute)
	for _, p := range r.Peers {
		p.Crash()
	}
	for _, p := range r.Peers {
		p.Start()
	}
	r.RunFor(end.Sub(r.Now()) - time.Second)
	if d := r.delivery(0); len(r.attempts) != 0 || r.held() != "quiet hours" || d.NextAttempt != end.UnixMicro() {
		t.Fatalf("%d attempts, and held for %q: %v", len(r.attempts), r.held(), d)
	}
	r.RunFor(2 * time.Second)
	r.wantAccepted(hook, numbers(0, 30))
	if len(r.attempts) != 30 {
		t.Errorf("a webhook without a digest got %d requests", len(r.attempts))
	}
}

func TestQuietHoursFollowTheWallClockAndStopRetriesToo(t *testing.T) {
	r := newRing(t, 1)
	r.putTarget(&peercqv1.Target{Name: "phone", Url: slack, Quiet: quietFor(r.Now().Add(time.Hour), 9*time.Hour)})
	r.respond = down
	r.append(events(0, 1, "phone"))
	r.RunFor(time.Hour)
	r.respond = accept
	r.append(events(1, 30, "phone"))
	r.RunFor(time.Hour)
	r.wantAccepted(slack, "")
	r.Peers[0].StepClock(8 * time.Hour)
	r.RunFor(10 * time.Second)
	r.wantAccepted(slack, numbers(0, 30))
}

func TestANoticeGoesToTheOtherDefaultsAndEndsThere(t *testing.T) {
	r := newRing(t, 3)
	urls := []string{hook, otherHook, slack}
	for i, url := range urls {
		r.putTarget(&peercqv1.Target{Name: fmt.Sprint("t", i), Url: url, Default: true})
	}
	r.respond = func(m inbox.Message) (time.Duration, error) {
		if m.Target == slack {
			return accept(m)
		}
		return 0, refused
	}
	r.append(events(0, 1, hook))
	r.RunFor(10 * time.Minute)
	var sent []string
	for _, a := range r.attempts {
		sent = append(sent, fmt.Sprint(slices.Index(urls, a.Target), ":", a.Notification.Kind))
	}
	slices.Sort(sent)
	if got := strings.Join(sent, " "); got != "0:event 1:undelivered 2:undelivered" || len(r.notices()) != 2 {
		t.Errorf("sent %s, with the notices %v", got, r.notices())
	}
}

func TestAFailureShowsOnItsSubscriptionUntilThatTargetIsReached(t *testing.T) {
	r := newRing(t, 3)
	r.respond = func(m inbox.Message) (time.Duration, error) {
		if m.Target == hook {
			return 0, refused
		}
		return accept(m)
	}
	r.append(events(0, 2, hook, slack))
	r.RunFor(time.Minute)
	r.owner().Crash()
	r.RunFor(time.Minute)
	if got := r.trouble("gales", hook, slack); got != target.Redact(hook)+": HTTP 400 Bad Request" {
		t.Errorf("it shows %q", got)
	}
	if other, edited := r.trouble("other", hook), r.trouble("gales", slack); other+edited != "" {
		t.Errorf("another subscription shows %q, and this one without that target %q", other, edited)
	}
	r.respond = accept
	r.append(events(2, 3, hook, slack))
	r.RunFor(time.Second)
	if got := r.trouble("gales", hook, slack); got != "" {
		t.Errorf("after a success it shows %q", got)
	}
}

func TestWhatIsHeldOutlastsItsReadingAndIsGivenUpAloud(t *testing.T) {
	r := newRing(t, 1, func(c *inbox.Config) {
		c.KeepRead = time.Hour
		c.KeepUnread = 30 * time.Hour
	})
	r.respond = failWith(gone)
	r.append(events(0, 3, hook))
	r.RunFor(time.Second)
	r.markRead(id(1), id(2))
	r.RunFor(29*time.Hour + time.Minute)
	notices := r.notices()
	if c := r.counts(); c.Pending != 0 || len(notices) != 2 || !strings.Contains(notices[1].Reason, "waited too long") {
		t.Fatalf("%v, with the notices %v", c, notices)
	}
	r.respond = accept
	r.retry(id(1), id(2))
	r.RunFor(time.Second)
	r.wantAccepted(hook, "1 2")
}

func TestANameThatAReleasedOwnerHasFailedIsSentAfterAll(t *testing.T) {
	r := newRing(t, 3)
	r.append(events(0, 1, "phone"))
	key := replica.Key{Position: home, Space: replica.InboxSpaces + 1, Name: id(0) + "/0"}
	stored, err := sim.Await(r.Cluster, func(done func(*replica.Record, error)) { r.Pick().Node.Records.Read(key, done) })
	r.check(err)
	d := new(inboxpb.Delivery)
	r.check(proto.Unmarshal(stored.Value, d))
	// This is what the released code writes when a target does not parse.
	d.State = inboxpb.State_STATE_FAILED
	d.Attempts = 1
	d.LastAttempt = r.Now().UnixMicro()
	d.Error = "a target starts with http://"
	value, err := proto.Marshal(d)
	r.check(err)
	r.check(r.Await(func(done func(error)) { r.Pick().Node.Records.Put(key, value, r.Now().Add(day), done) }))
	r.putTarget(&peercqv1.Target{Name: "phone", Url: hook})
	r.RunFor(time.Minute)
	r.wantAccepted(hook, "0")
}
