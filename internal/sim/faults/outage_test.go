package faults

import (
	"bytes"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

const ledgerKey = "meta/replica/ledger"

// forgetting makes disks that do not keep one key.
func forgetting(key string) func(env.Write) env.Write {
	return func(w env.Write) env.Write {
		if string(w.Key) == key {
			w.Value = nil
		}
		return w
	}
}

// forgetLedgerAndCornerstones also takes away content discovery's own defence, which
// is its only records without a name.
func forgetLedgerAndCornerstones(w env.Write) env.Write {
	key, ok := replica.DecodeKey(w.Key)
	if ok && key.Space&0xf0 == replica.ContentSpaces && key.Name == "" {
		w.Value = nil
	}
	return forgetting(ledgerKey)(w)
}

func inventLostPeer(w env.Write) env.Write {
	if string(w.Key) != ledgerKey {
		return w
	}
	ghost := rpc.Peer{ID: keyspace.Hash("ghost"), Address: "ghost", Donation: 1}
	roster := &replicapb.Roster{Members: []*replicapb.Roster_Member{{Peer: ghost.Proto(), Stamp: 1}}}
	// Messages that follow each other decode as one.
	extra, _ := proto.Marshal(&replicapb.Ledger{Rosters: []*replicapb.Roster{roster}})
	w.Value = append(bytes.Clone(w.Value), extra...)
	return w
}

func blankFirstEntries(w env.Write) env.Write {
	stored, ok := replica.DecodeRecord(w.Key, w.Value)
	if ok && stored.Key.Space == record.History && strings.HasSuffix(stored.Key.Name, record.Separator+"0") {
		w.Value = w.Value[:len(w.Value)-len(stored.Value)]
	}
	return w
}

// Each fault must be found by the check that it is meant for, which its words show.
func TestCheckerCatchesFaultsPlantedInOutages(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs many seeds")
	}
	t.Parallel()
	forgetLedger := forgetting(ledgerKey)
	for _, planted := range []struct {
		name, workload string
		mangle         func(env.Write) env.Write
		words          string
	}{
		{"a read takes lost for absent", "records", forgetLedger, "though it has only been"},
		{"a listing is short", "queries", forgetLedger, "does not say so"},
		{"a document misses a search", "searches", forgetLedger, "missed"},
		{"an event misses a filter", "filters", forgetLedger, "is in no inbox"},
		{"a locate is short", "content", forgetLedgerAndCornerstones, "missed"},
		{"an index entry is missing", "index", forgetLedger, "since the ring was calm"},
		{"an inbox is short", "inbox", forgetLedger, "when the ring was calm"},
		{"a loss outlasts the healing", "records", inventLostPeer, "all peers are back"},
		{"a history is wiped", "queries", blankFirstEntries, "lost the first check"},
		{"a cloned folder runs on", "records", forgetting("meta/node/identity"), "has not stopped as a twin"},
	} {
		t.Run(planted.name, func(t *testing.T) {
			t.Parallel()
			if testing.Short() && planted.workload != "records" {
				t.Skip("the faults planted in records stand for the rest")
			}
			plant := func(p *sim.Peer) { p.Disk.Mangle = planted.mangle }
			for seed := uint64(1); seed <= 300; seed++ {
				_, err := Simulate(Options{Seed: seed, Workload: workloads[planted.workload](), Plant: plant, Harsh: true})
				if err != nil && strings.Contains(err.Error(), planted.words) {
					t.Logf("seed %d: %v", seed, err)
					return
				}
			}
			t.Fatal("300 seeds did not show it")
		})
	}
}
