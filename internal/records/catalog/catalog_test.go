package catalog_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
)

var ada = catalog.Scope{Kind: "thing", User: "ada"}

func cluster() *sim.Cluster { return sim.New(sim.Options{Seed: 1, Peers: 4, Converged: true}) }

func at(place string) replica.Key {
	return replica.Key{Position: keyspace.Hash(place), Space: 0xff, Name: place}
}

func entry(name, definition string, places ...string) catalog.Entry {
	e := catalog.Entry{Name: name, Definition: []byte(definition)}
	for _, place := range places {
		e.Placements = append(e.Placements, catalog.Placement{Key: at(place)})
	}
	return e
}

func put(c *sim.Cluster, e catalog.Entry, limit int) error {
	return c.Await(func(done func(error)) { c.Pick().Node.Catalog.Put(ada, e, limit, done) })
}

func remove(c *sim.Cluster, name, author string) error {
	return c.Await(func(done func(error)) { c.Pick().Node.Catalog.Delete(ada, name, author, done) })
}

// derived reads the records at places x, y and z.
func derived(t *testing.T, c *sim.Cluster) (values [3]string) {
	t.Helper()
	for i, place := range []string{"x", "y", "z"} {
		record, err := sim.Await(c, func(done func(*replica.Record, error)) { c.Pick().Node.Records.Read(at(place), done) })
		if err != nil {
			t.Fatal(err)
		}
		if record != nil {
			values[i] = string(record.Value)
		}
	}
	return values
}

func TestDerivedRecordsAreRightByTheAcknowledgement(t *testing.T) {
	c := cluster()
	for i, step := range []struct {
		entry catalog.Entry
		want  [3]string
	}{
		{entry("n", "1", "x", "y"), [3]string{"1", "1", ""}},
		{entry("n", "1", "x", "y"), [3]string{"1", "1", ""}},
		{entry("n", "2", "y", "z"), [3]string{"", "2", "2"}},
		{entry("n", "3", "x", "y"), [3]string{"3", "3", ""}},
	} {
		if err := put(c, step.entry, 0); err != nil || derived(t, c) != step.want {
			t.Fatalf("step %d: %v, records %q", i, err, derived(t, c))
		}
	}
	if err := remove(c, "n", ""); err != nil || derived(t, c) != [3]string{} {
		t.Fatalf("after the deletion: %v, %q", err, derived(t, c))
	}
	if err := remove(c, "n", ""); status.Code(err) != codes.NotFound {
		t.Errorf("a second deletion gave %v", err)
	}
	if err := put(c, entry("n", "4", "x", "y"), 0); err != nil || derived(t, c) != [3]string{"4", "4", ""} {
		t.Errorf("using the name again: %v, %q", err, derived(t, c))
	}
}

func TestTheLoserOfAPartitionLeavesNoRecord(t *testing.T) {
	c := sim.New(sim.Options{Seed: 1, Peers: 2, Converged: true})
	c.Partition([]string{"p0"}, []string{"p1"})
	for i, e := range []catalog.Entry{entry("n", "earlier", "x"), entry("n", "later", "y")} {
		if err := c.Await(func(done func(error)) { c.Peers[i].Node.Catalog.Put(ada, e, 0, done) }); err != nil {
			t.Fatal(err)
		}
	}
	c.Heal()
	c.RunFor(time.Minute)
	if got := derived(t, c); got != [3]string{"", "later", ""} {
		t.Errorf("got %q", got)
	}
}

func TestAnUnchangedDefinitionOverrulesAnEarlierOneAcrossAPartition(t *testing.T) {
	c := sim.New(sim.Options{Seed: 1, Peers: 2, Converged: true})
	kept := entry("n", "kept", "y")
	if err := put(c, kept, 0); err != nil {
		t.Fatal(err)
	}
	c.Partition([]string{"p0"}, []string{"p1"})
	for i, e := range []catalog.Entry{entry("n", "earlier", "x"), kept} {
		if err := c.Await(func(done func(error)) { c.Peers[i].Node.Catalog.Put(ada, e, 0, done) }); err != nil {
			t.Fatal(err)
		}
	}
	c.Heal()
	c.RunFor(time.Minute)
	if got := derived(t, c); got != [3]string{"", "kept", ""} {
		t.Errorf("got %q", got)
	}
}

func TestPagesHoldEveryNameOnceInOrder(t *testing.T) {
	c := cluster()
	var want []string
	for i := range 700 {
		name := fmt.Sprint("n", i)
		if err := put(c, entry(name, "d"), 0); err != nil {
			t.Fatal(err)
		}
		if i%3 > 0 {
			want = append(want, name)
		} else if err := remove(c, name, ""); err != nil {
			t.Fatal(err)
		}
	}
	slices.Sort(want)
	for _, limit := range []int{3, 100, 1000} {
		var got []string
		for after, more := "", true; more; more = after != "" {
			if err := c.Await(func(done func(error)) {
				c.Pick().Node.Catalog.List(ada, after, limit, func(entries []catalog.Entry, next string, err error) {
					for _, e := range entries[:min(len(entries), limit)] {
						got = append(got, e.Name)
					}
					after = next
					done(err)
				})
			}); err != nil {
				t.Fatal(err)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("pages of %d gave %d names, want %d", limit, len(got), len(want))
		}
	}
}

func TestRefusals(t *testing.T) {
	c := cluster()
	mine := entry("n", "1")
	mine.Author = "ada"
	if err := put(c, mine, 0); err != nil {
		t.Fatal(err)
	}
	outdated := mine
	outdated.Version = replica.Version{Generation: 7}
	for code, e := range map[codes.Code]catalog.Entry{
		codes.PermissionDenied: entry("n", "another author's"),
		codes.Aborted:          outdated,
		codes.InvalidArgument:  entry("a\x00b", ""),
	} {
		if err := put(c, e, 0); status.Code(err) != code {
			t.Errorf("got %v, want %v", err, code)
		}
	}
	if err := remove(c, "n", "bob"); status.Code(err) != codes.PermissionDenied {
		t.Errorf("another author's deletion gave %v", err)
	}
	const limit = 400
	stored := 0
	for i := range 3 * limit {
		if err := put(c, entry(fmt.Sprint(i), ""), limit); err == nil {
			stored++
		} else if i < limit || status.Code(err) != codes.ResourceExhausted {
			t.Fatalf("name %d: %v", i, err)
		}
	}
	if stored >= 2*limit {
		t.Errorf("a limit of %d let in %d names", limit, stored)
	}
}
