package cq_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/history"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

// prose makes a text of about so many bytes that compresses like writing.
func prose(random *rand.Rand, size int) []string {
	var lines []string
	for size > 0 {
		words := make([]string, 12)
		for i := range words {
			words[i] = strconv.FormatUint(keyspace.Sum(strconv.Itoa(random.IntN(20000)))>>36, 36)
		}
		lines = append(lines, strings.Join(words, " "))
		size -= len(lines[len(lines)-1]) + 1
	}
	return lines
}

// revise checks a plain text n times, with one line changed each time, and gives all versions.
func (r *testRing) revise(name string, page *sources.Page, lines []string, n int) (texts []string) {
	page.ContentType = "text/plain"
	for range n {
		lines[r.Rand().IntN(len(lines))] = fmt.Sprint("revised ", r.Rand().Uint64())
		page.Body = strings.Join(lines, "\n")
		texts = append(texts, page.Body)
		r.do(name, cqpb.Action_ACTION_CHECK)
	}
	return texts
}

func (r *testRing) version(name string, number uint64) *pb.QueryVersion {
	r.t.Helper()
	found, err := sim.Await(r.Cluster, func(done func(*pb.QueryVersion, error)) {
		r.Pick().Node.Queries.Version(&cqpb.VersionRequest{User: user, Name: name, Version: number}, done)
	})
	r.must(err)
	return found
}

func (r *testRing) expectVersions(name string, first uint64, texts ...string) {
	r.t.Helper()
	for i, want := range texts {
		if got := r.version(name, first+uint64(i)); got.GetText() != want || got.Truncated {
			r.t.Fatalf("version %d has %d bytes, want %d", first+uint64(i), len(got.GetText()), len(want))
		}
	}
}

// history gives the newest entries of a query, the oldest of them first.
func (r *testRing) history(name string) []*pb.QueryHistoryEntry {
	r.t.Helper()
	page, err := sim.Await(r.Cluster, func(done func(*cqpb.HistoryResponse, error)) {
		r.Pick().Node.Queries.History(&cqpb.HistoryRequest{User: user, Name: name, Limit: 30}, done)
	})
	r.must(err)
	slices.Reverse(page.Entries)
	return page.Entries
}

func (r *testRing) expectKinds(name, want string) {
	r.t.Helper()
	var kinds []string
	for _, entry := range r.history(name) {
		kinds = append(kinds, entry.Kind)
	}
	if got := strings.Join(kinds, " "); got != want {
		r.t.Fatalf("the history is %q, want %q", got, want)
	}
}

func (r *testRing) storedBytes(spaces ...replica.Space) (total int) {
	r.Peers[0].Records(func(stored replica.Record, data []byte) {
		if slices.Contains(spaces, stored.Key.Space) {
			total += len(stored.Key.Encode()) + len(data)
		}
	})
	return total
}

func TestFiveHundredVersionsOfALongTextTakeLittleRoom(t *testing.T) {
	if testing.Short() {
		t.Skip("it checks a long text 520 times")
	}
	r := onePeer(t)
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, When: "false", Paused: true})
	texts := r.revise("q", r.Page(shop), prose(r.Rand(), 100<<10), 520)
	size := r.storedBytes(record.States, record.History, record.Undos)
	t.Logf("500 versions take %d KB", size>>10)
	if size > 1e6 {
		t.Errorf("they take %d bytes", size)
	}
	for _, number := range []int{21, 22, 260, 519, 520} {
		r.expectVersions("q", uint64(number), texts[number-1])
	}
	if gone := r.version("q", 20); gone != nil {
		t.Errorf("version 20 is still there, as %d", gone.Version)
	}
}

func TestAHistoryShowsEveryChangedClause(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Paused: true})
	lines := prose(r.Rand(), 50<<10)
	r.revise("q", page, lines, 1)
	for i := range 20 {
		lines[i*20] += " unless we say otherwise"
	}
	page.Body = strings.Join(lines, "\n")
	r.do("q", cqpb.Action_ACTION_CHECK)
	entry := r.history("q")[1]
	if strings.Count(entry.Diff, "otherwise") != 20 || entry.DiffTruncated || !entry.TextTruncated || entry.Version != 2 {
		t.Errorf("the entry is %v", entry)
	}
	r.RunFor(time.Second)
	if n := r.told()[0]; n.Version != 2 {
		t.Errorf("the notification names version %d", n.Version)
	}
}

func TestALongTextIsStoredPackedAndItsHistoryBounded(t *testing.T) {
	if testing.Short() {
		t.Skip("it compresses megabytes")
	}
	r := threePeers(t)
	page := r.Page(shop)
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Raw: true, Paused: true})
	// Raw text of this size is read in place.
	texts := r.revise("q", page, prose(r.Rand(), 1<<20-200), 2)
	r.expectVersions("q", 1, texts...)
	if r.get("q").Text != texts[1] || r.storedBytes(record.Undos) > 2000 {
		t.Errorf("one changed line takes %d bytes", r.storedBytes(record.Undos))
	}
	// Texts that share nothing use up the room, and the oldest go.
	for range 20 {
		texts = append(texts, r.revise("q", page, prose(r.Rand(), 1<<20-200), 1)...)
	}
	if size := r.storedBytes(record.Undos); size > history.MaxBytes+10<<10 || size < history.MaxBytes/2 {
		t.Errorf("the undos take %d bytes", size)
	}
	r.expectVersions("q", 15, texts[14:]...)
	if oldest := r.version("q", 1); !oldest.Truncated || !strings.HasPrefix(texts[0], oldest.Text) {
		t.Errorf("the oldest version has %d bytes", len(oldest.Text))
	}
}

func TestVersionsFromBeforeAPartitionOutliveIt(t *testing.T) {
	for seed := range uint64(6) {
		r := newRing(t, sim.Options{Seed: seed, Peers: 3})
		page := r.Page(shop)
		r.apply(&pb.QuerySpec{Name: "q0", Url: shop, Paused: true})
		lines := prose(r.Rand(), 5<<10)
		texts := r.revise("q0", page, lines, 4)
		r.isolate(r.Peers[0])
		for range 9 {
			lines[r.Rand().IntN(len(lines))] += " and more"
			page.Body = strings.Join(lines, "\n")
			r.doAt(r.Peers[r.Rand().IntN(2)], 1, cqpb.Action_ACTION_CHECK)
		}
		r.mend()
		r.expectVersions("q0", 1, texts...)
	}
}

func TestAChangeAcrossTheRenewalOfACredentialIsTold(t *testing.T) {
	for name, renew := range map[string]func(*pb.QuerySpec){
		"a cookie":   func(q *pb.QuerySpec) { q.Headers = map[string]string{"Cookie": "hunter2"} },
		"a token":    func(q *pb.QuerySpec) { q.Url = shop + "?token=hunter2" },
		"a password": func(q *pb.QuerySpec) { q.Url = "http://ada:hunter2@shop.example/x100?token=old" },
	} {
		t.Run(name, func(t *testing.T) {
			r := threePeers(t)
			q := &pb.QuerySpec{Name: "q", Url: shop + "?token=old", Cron: "0 9 * * *"}
			r.Page(q.Url).Body = "packed"
			r.apply(q)
			r.RunFor(time.Second)
			renew(q)
			r.Page(q.Url).Body = "shipped"
			r.apply(q)
			r.RunFor(2 * time.Second)
			r.expect("packed>shipped")
			r.expectKinds("q", "first edited change")
			if detail := r.history("q")[1].Detail; detail == "" || strings.Contains(detail, "hunter2") {
				t.Errorf("the edit is shown as %q", detail)
			}
		})
	}
}

func TestAnotherItemStartsANewBaselineAndErasesNothing(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	q := &pb.QuerySpec{Name: "q", Url: shop, Every: "1h"}
	r.apply(q)
	r.do("q", cqpb.Action_ACTION_PAUSE)
	lines := prose(r.Rand(), 5<<10)
	texts := r.revise("q", page, lines, 2)
	q.Drop = []string{"^revised"}
	r.apply(q)
	r.expectVersions("q", 1, texts...)
	if got := r.do("q", cqpb.Action_ACTION_CHECK); got.State != "paused" || strings.Contains(got.Text, "revised") {
		t.Errorf("after the edit it is %s", got.State)
	}
	r.expectKinds("q", "first change edited first")
	r.expectVersions("q", 1, texts...)
	r.RunFor(time.Second)
	if told := r.told(); len(told) != 1 {
		t.Errorf("%d notifications", len(told))
	}
}

func (r *testRing) tryRename(from, to string) error {
	_, err := sim.Await(r.Cluster, func(done func(*pb.Query, error)) { r.Pick().Node.Queries.Rename(user, from, to, done) })
	return err
}

func TestRenamingKeepsEverythingWheneverTheOwnerDies(t *testing.T) {
	for delay := time.Duration(0); delay < 36*time.Millisecond; delay += 2 * time.Millisecond {
		r := threePeers(t)
		page := r.Page(shop)
		r.apply(&pb.QuerySpec{Name: "a", Url: shop, Every: "1s"})
		r.do("a", cqpb.Action_ACTION_PAUSE)
		texts := r.revise("a", page, prose(r.Rand(), 2<<10), 3)
		owner := r.PeerAt(r.get("a").Owner)
		owner.Node.Queries.Rename(user, "a", "b", func(*pb.Query, error) {})
		r.RunFor(delay)
		owner.PowerLoss()
		r.RunFor(6 * time.Second)
		r.must(r.tryRename("a", "b"))
		owner.Start()
		r.must(r.Settle())
		r.expectVersions("b", 1, texts...)
		r.expectKinds("b", "first change change edited")
		if _, err := r.tryDo("a", cqpb.Action_ACTION_DESCRIBE); status.Code(err) != codes.NotFound || r.get("b").State != "paused" {
			t.Fatalf("after %v the old name gives %v, and the new is %s", delay, err, r.get("b").State)
		}
	}
}

func TestARenamedQueryGoesOnAndFreesItsName(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	page.Body = "1"
	r.apply(&pb.QuerySpec{Name: "a", Url: shop, Every: "1s"}, &pb.QuerySpec{Name: "taken", Url: shop, Paused: true})
	r.RunFor(time.Second)
	if err := r.tryRename("a", "taken"); status.Code(err) != codes.AlreadyExists {
		t.Errorf("onto another query: %v", err)
	}
	page.Body = "2"
	for _, names := range [][2]string{{"a", "b"}, {"b", "a"}, {"a", "b"}} {
		r.must(r.tryRename(names[0], names[1]))
	}
	r.RunFor(2 * time.Second)
	r.apply(&pb.QuerySpec{Name: "a", Url: shop, Every: "1h"})
	r.show(page, "2", "3")
	r.expect("1>2 2>3")
	r.expectKinds("a", "first")
	r.expectKinds("b", "first edited edited edited change change")
}
