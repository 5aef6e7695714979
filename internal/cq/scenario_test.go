package cq_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/status"

	"github.com/cockroachdb/datadriven"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

// TestScenarios runs the files in testdata. Each command is followed by what it
// makes the query "q" do: its changes of state at each peer, and what is told.
// After a deliberate change, run it with -rewrite and read the diff.
//
//	ring peers=N               starts a ring
//	page [status=N]            serves the lines below it, or an error
//	apply                      posts the spec below it, in protobuf's text format
//	pause, resume, check, rm   as in peerctl
//	crash owner|executor       kills that peer
//	restart                    starts the peers that are down
//	near PEER                  makes that peer the nearest to the source
//	shut-out                   has the source answer the executor with 403
//
// Each then lets a second pass, or as long as for=DURATION says.
func TestScenarios(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		s := &scenario{}
		datadriven.RunTest(t, path, s.run)
	})
}

type scenario struct {
	*testRing
	log strings.Builder
}

var scenarioActions = map[string]cqpb.Action{
	"pause":  cqpb.Action_ACTION_PAUSE,
	"resume": cqpb.Action_ACTION_RESUME,
	"check":  cqpb.Action_ACTION_CHECK,
}

func (s *scenario) run(t *testing.T, d *datadriven.TestData) string {
	s.log.Reset()
	refusal := s.command(t, d)
	wait := "1s"
	d.MaybeScanArgs(t, "for", &wait)
	length, err := time.ParseDuration(wait)
	s.must(err)
	s.RunFor(length)
	if refusal != nil {
		return "refused: " + status.Convert(refusal).Message()
	}
	return transitionsIn(s.log.String())
}

func (s *scenario) command(t *testing.T, d *datadriven.TestData) (refusal error) {
	switch d.Cmd {
	case "ring":
		options := sim.Options{Seed: 1, Log: &s.log}
		d.ScanArgs(t, "peers", &options.Peers)
		s.testRing = newRing(t, options)
	case "page":
		page := s.Page(shop)
		page.Body = d.Input
		page.Status = 0
		d.MaybeScanArgs(t, "status", &page.Status)
	case "apply":
		q := new(pb.QuerySpec)
		s.must(prototext.Unmarshal([]byte(d.Input), q))
		q.Name = "q"
		q.Url = shop
		s.apply(q)
	case "pause", "resume", "check":
		_, refusal = s.tryDo("q", scenarioActions[d.Cmd])
	case "rm":
		s.remove("q")
	case "crash":
		q := s.get("q")
		s.PeerAt(map[string]string{"owner": q.Owner, "executor": q.Executor}[d.CmdArgs[0].Key]).Crash()
	case "restart":
		for _, p := range s.Peers {
			if !p.Up() {
				p.Start()
			}
		}
	case "near":
		nearest := d.CmdArgs[0].Key
		s.Distance = func(p *sim.Peer, _ string) time.Duration {
			if p.Address() == nearest {
				return 20 * time.Millisecond
			}
			return 200 * time.Millisecond
		}
	case "shut-out":
		s.obstruct(s.PeerAt(s.get("q").Executor), obstacles["a 403"])
	default:
		t.Fatalf("there is no command %q", d.Cmd)
	}
	return refusal
}

var (
	stateLine  = regexp.MustCompile(`(\w+): query state: query=ada/q from=(\w+) to=(\w+) on="?([\w ]+)`)
	leasedLine = regexp.MustCompile(`(\w+): query leased: query=ada/q executor=(\w+)`)
	firedLine  = regexp.MustCompile(`(\w+): query fired: query=ada/q kind=(\w+)`)
)

func transitionsIn(log string) string {
	var out strings.Builder
	for line := range strings.Lines(log) {
		if m := stateLine.FindStringSubmatch(line); m != nil {
			fmt.Fprintf(&out, "%s: %s -> %s (%s)\n", m[1], m[2], m[3], m[4])
		}
		if m := leasedLine.FindStringSubmatch(line); m != nil {
			fmt.Fprintf(&out, "%s: leases to %s\n", m[1], m[2])
		}
		if m := firedLine.FindStringSubmatch(line); m != nil {
			fmt.Fprintf(&out, "%s: tells %s\n", m[1], m[2])
		}
	}
	return out.String()
}
