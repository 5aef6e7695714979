package directory

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/source"
)

const (
	// A peer lists itself well before anybody's view is too small for the ring.
	listFrom = ring.SmallRing * 3 / 4
	// A listing lasts this long, and is renewed after a third of that.
	listingBeats = 3600
	// A peer looks this often whether its listing is still right.
	lookBeats = 60
)

// Listings is content discovery, in a namespace that users cannot reach.
type Listings interface {
	// List makes this peer findable by some pairs, in place of its earlier ones.
	List(pairs map[string]string, lasts time.Duration, done func(error))
	// Locate finds at most limit peers that are listed with all of some pairs. With
	// an error it gives those that it could reach.
	Locate(pairs map[string]string, limit int, done func([]rpc.Peer, error))
}

// ownListing is what this peer has had listed of itself.
type ownListing struct {
	pairs map[string]string
	since time.Time
	// looking is set while the next look is planned or under way.
	looking bool
}

func (d *Directory) beats(n int) time.Duration { return time.Duration(n) * d.env.Beat() }

// pairsOf leaves out the common kinds, by which nobody searches.
func pairsOf(kinds []string, tags map[string]string) map[string]string {
	pairs := map[string]string{}
	for _, kind := range kinds {
		if !slices.Contains(source.CommonKinds, kind) {
			pairs["kind:"+kind] = "yes"
		}
	}
	for name, value := range tags {
		pairs["tag:"+name] = value
	}
	return pairs
}

func wanted(needs source.Needs) map[string]string {
	tags := map[string]string{}
	for tag := range strings.FieldsSeq(needs.Tags) {
		name, value, _ := strings.Cut(tag, "=")
		tags[name] = value
	}
	return pairsOf([]string{needs.Kind}, tags)
}

func (d *Directory) mustBeListed() bool {
	return d.cfg.Ring.Ready() && len(d.cfg.Ring.Peers()) >= listFrom
}

// keepListed starts the looks, which go on for as long as the ring is large.
func (d *Directory) keepListed() {
	if !d.listing.looking && d.mustBeListed() {
		d.listing.looking = true
		d.env.After(0, d.look)
	}
}

func (d *Directory) look() {
	own := &d.listing
	if !d.mustBeListed() {
		own.looking = false
		return
	}
	pairs := pairsOf(d.cfg.Local.Kinds(), d.cfg.Local.Tags)
	fresh := maps.Equal(pairs, own.pairs) && d.env.Now().Sub(own.since) < d.beats(listingBeats)/3
	if fresh || len(pairs) == 0 {
		d.lookAfter(d.beats(lookBeats))
		return
	}
	d.cfg.Listings.List(pairs, d.beats(listingBeats), func(err error) {
		if err != nil {
			d.env.Log().Warn("cannot list this peer's tags and abilities; trying again", "error", err)
			d.lookAfter(env.Jitter(d.env, d.beats(keepBeats)))
			return
		}
		own.pairs = pairs
		own.since = d.env.Now()
		d.lookAfter(d.beats(lookBeats))
	})
}

func (d *Directory) lookAfter(wait time.Duration) {
	if !d.cfg.Ring.Config().PauseUpkeep {
		d.env.After(wait, d.look)
	}
}
