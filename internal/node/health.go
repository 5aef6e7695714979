package node

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/ring"
)

const (
	// Clocks that differ by more than this are worth a warning.
	clockTolerance = 5 * time.Second
	// A sentence names at most so many peers or users.
	maxNamed = 5
)

// Health is the state of the whole ring, as far as one peer can find it out.
type Health struct {
	Peers           int
	UnderReplicated int
	// Lost lists the peers that took the last copies of some records with them.
	Lost []rpc.Peer
	// Problems says why the ring is not whole. Warnings are what may become one.
	Problems, Warnings []string
	// ChecksRunning is false when the ring itself holds up most of the checks.
	ChecksRunning bool
}

// Whole reports whether every peer answers and is ready, and no record is out of reach.
func (h Health) Whole() bool { return len(h.Problems) == 0 }

// Health asks every peer. Without inDetail it names neither settings' values nor users.
func (n *Node) Health(inDetail bool, done func(Health)) {
	n.examineAll(func(peers []examined, complete bool) {
		d := diagnosis{peers: peers, inDetail: inDetail}
		if n.Ring.Ready() {
			d.checkLoss(n.Records)
		}
		d.checkAnswers(n.Ring.Peers(), complete)
		d.checkReadiness()
		d.checkViews()
		d.checkRecords()
		d.checkReleases()
		d.checkSettings()
		d.checkClocks()
		d.checkQueries()
		done(d.Health)
	})
}

// diagnosis draws a Health from the peers' answers.
type diagnosis struct {
	Health
	peers    []examined
	inDetail bool
}

func (d *diagnosis) problem(format string, args ...any) {
	d.Problems = append(d.Problems, fmt.Sprintf(format, args...))
}

func (d *diagnosis) warn(format string, args ...any) {
	d.Warnings = append(d.Warnings, fmt.Sprintf(format, args...))
}

func (d *diagnosis) checkLoss(records *replica.Records) {
	d.Lost = records.Loss().Peers
	if len(d.Lost) > 0 {
		d.problem("%s", errcode.LostText(records.LostAnywhere()))
	}
}

func (d *diagnosis) checkAnswers(known []rpc.Peer, complete bool) {
	d.Peers = len(d.peers)
	var silent []string
	for _, p := range known {
		if !slices.ContainsFunc(d.peers, func(e examined) bool { return e.ID == p.ID }) {
			silent = append(silent, p.Address)
		}
	}
	if len(silent) > 0 {
		d.problem("no answer from %s", enumerate(silent))
	} else if !complete {
		d.problem("a peer that others know of does not answer")
	}
}

func (d *diagnosis) checkReadiness() {
	waiting := map[string][]string{}
	var aside []string
	for _, p := range d.peers {
		aside = append(aside, p.condition.GetAside()...)
		reason := p.condition.GetWaiting()
		if reason == "" && !p.Ready {
			reason = "it is joining or leaving the ring"
		}
		if p.condition.GetLineage().GetRestoring() {
			reason = status.Convert(replica.ErrRestoring).Message()
		}
		if reason != "" {
			waiting[reason] = append(waiting[reason], p.Address)
		}
	}
	for _, reason := range slices.Sorted(maps.Keys(waiting)) {
		d.problem("not ready at %s: %s", enumerate(waiting[reason]), reason)
	}
	// The peer that was asked has spoken for itself.
	aside = slices.DeleteFunc(aside, func(address string) bool {
		return slices.ContainsFunc(d.peers, func(p examined) bool { return p.Address == address })
	})
	if len(aside) > 0 {
		d.problem("the disk is full or nearly so at %s, and the other peers have taken over", enumerate(aside))
	}
}

// checkViews finds a small ring in which some peers do not see all the others.
func (d *diagnosis) checkViews() {
	if len(d.Problems) > 0 || len(d.peers) >= ring.SmallRing {
		return
	}
	for _, p := range d.peers {
		if p.condition != nil && int(p.condition.Known) != len(d.peers) {
			d.problem("the peer at %s sees %d peers, not %d", p.Address, p.condition.Known, len(d.peers))
		}
	}
}

func (d *diagnosis) checkRecords() {
	for _, p := range d.peers {
		d.UnderReplicated += p.UnderReplicated
	}
}

func (d *diagnosis) checkReleases() {
	var older []string
	for _, p := range d.peers {
		if p.Release < env.Release {
			older = append(older, p.Address)
		}
	}
	if len(older) > 0 {
		d.warn("an older release runs at %s, and does not tell all of its settings and state", enumerate(older))
	}
}

// checkSettings finds what works or fails by which peer happens to be asked.
func (d *diagnosis) checkSettings() {
	// By setting, and then by value.
	addresses := map[string]map[string][]string{}
	for _, p := range d.peers {
		for name, value := range p.condition.GetSettings() {
			if addresses[name] == nil {
				addresses[name] = map[string][]string{}
			}
			addresses[name][value] = append(addresses[name][value], p.Address)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(addresses)) {
		if len(addresses[name]) == 1 {
			continue
		}
		var groups []string
		for _, value := range slices.Sorted(maps.Keys(addresses[name])) {
			shown := cmp.Or(value, "none")
			if value != "" && !d.inDetail {
				shown = "one value"
			}
			groups = append(groups, shown+" at "+enumerate(addresses[name][value]))
		}
		d.warn("peers differ in %s: %s", name, strings.Join(groups[:min(len(groups), maxNamed)], "; "))
	}
}

// checkClocks measures each clock against the one in the middle.
func (d *diagnosis) checkClocks() {
	told := slices.DeleteFunc(slices.Clone(d.peers), func(p examined) bool { return p.condition == nil })
	if len(told) == 0 {
		return
	}
	slices.SortStableFunc(told, func(a, b examined) int { return cmp.Compare(a.lead, b.lead) })
	middle := told[(len(told)-1)/2]
	for _, p := range told {
		lead := p.lead - middle.lead
		if lead.Abs() <= clockTolerance+p.doubt+middle.doubt {
			continue
		}
		direction := "ahead of"
		if lead < 0 {
			direction = "behind"
		}
		d.warn("the clock at %s is %s %s that at %s", p.Address, lead.Abs().Round(time.Second), direction, middle.Address)
	}
}

func (d *diagnosis) checkQueries() {
	var running, late, stalled uint64
	var refused []string
	for _, p := range d.peers {
		running += p.condition.GetRunning()
		late += p.condition.GetLate()
		stalled += p.condition.GetStalled()
		refused = append(refused, p.condition.GetRefused()...)
	}
	// One user's queries that no peer can run must not look like a dead ring.
	d.ChecksRunning = stalled == 0 || 2*stalled < running
	if late > 0 {
		d.warn("%d of %d queries are late; 'peerctl cq list --state late' shows a user's, and why", late, max(late, running))
	}
	if len(refused) > 0 && d.inDetail {
		d.warn("these users may store no more, so their queries tell nothing: %s", enumerate(refused))
	} else if len(refused) > 0 {
		d.warn("some users may store no more, so their queries tell nothing")
	}
}

// enumerate lists some names in order, each once.
func enumerate(names []string) string {
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	if len(names) > maxNamed {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxNamed], ", "), len(names)-maxNamed)
	}
	return strings.Join(names, ", ")
}
