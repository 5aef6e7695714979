package cq_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

func productPage(name string, price int) string {
	return fmt.Sprintf(`<script type="application/ld+json">{"@type":"Product","name":%q,"offers":{"price":%d}}</script>`, name, price)
}

func TestAPriceIsHeldToItsProductWhoeverChecks(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 4})
	page := r.Page(shop)
	page.Body = productPage("Washer", 899) + productPage("Hose", 12)
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Price: true, Every: "1s"})
	r.RunFor(3 * time.Second)
	if q := r.get("q"); q.Origin != "JSON-LD" || q.Product != "Washer" || !strings.Contains(q.Doubt, "several products") {
		t.Fatalf("after the first check: %v", q)
	}
	counts := func() string {
		return fmt.Sprint(r.metric("records_changed_total/cause/written"), r.metric("query_checks_total/result/reported"))
	}
	before := counts()
	r.show(page, productPage("Hose", 12)+productPage("Washer", 899))
	if after := counts(); after != before {
		t.Errorf("another order took writes and reports from %s to %s", before, after)
	}

	holds := func(who string) {
		t.Helper()
		if q := r.get("q"); q.Text != "899" || !strings.Contains(q.Error, `now about "Hose"`) {
			t.Fatalf("checked by %s: %v", who, q)
		}
	}
	r.show(page, productPage("Hose", 12))
	holds("its executor")
	r.do("q", cqpb.Action_ACTION_CHECK)
	holds("its owner, and then under a new lease")
	r.RunFor(3 * time.Second)
	executor := r.get("q").Executor
	r.Obstacle = func(p *sim.Peer, _ string) error {
		if p.Address() == executor {
			return obstacles["a 403"]
		}
		return nil
	}
	r.RunFor(2 * time.Minute)
	holds("another peer")

	page.Body = productPage("Hose", 12) + productPage("Washer", 799)
	r.RunFor(2 * time.Minute)
	r.expect("failing recovered 899>799")
}
