package inbox

import (
	"fmt"
	"math"
	"time"

	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// LookupPeriod is how often a named target is looked up while deliveries wait for
// it, and so how soon a change of it ends their wait.
const LookupPeriod = 5 * time.Second

// obstacle is what keeps a lane's deliveries waiting against the user's wish.
type obstacle int

const (
	noObstacle obstacle = iota
	// unreadable means that the user's named targets are out of reach.
	unreadable
	// unnamed means that none of them has the lane's name.
	unnamed
	// suspended means that the target has said that it is gone.
	suspended
)

// plan says which of a lane's deliveries may be attempted, and where. The zero plan
// lets none through.
type plan struct {
	url string
	// through is the latest arrival that is let through.
	through int64
	// named is the target that the lane's name stood for, and settings is the
	// fingerprint of how it sends. Both are zero for a lane that has a URL.
	named    *peercqv1.Target
	settings uint64
	// suspension is the lane's record, even if it is for an earlier URL.
	suspension *inboxpb.Suspension

	// held tells the user why the other deliveries wait, and until says for how
	// long, if that is known.
	held  string
	until time.Time
	// obstacle has been in the way since a time.
	obstacle obstacle
	since    time.Time

	// reviewAt is when the plan runs out. Zero means only when something changes.
	reviewAt time.Time
}

func (p *plan) letsThrough(r ref) bool { return r.arrival <= p.through }

// served gives those of the URL's recipients who have a delivery already.
func (p *plan) served(d *inboxpb.Delivery) Recipients {
	if d.Served == 0 || d.ServedUrl != fingerprint(p.url) {
		return 0
	}
	return Recipients(d.Served)
}

func (p *plan) reviewBy(t time.Time) {
	if p.reviewAt.IsZero() || t.Before(p.reviewAt) {
		p.reviewAt = t
	}
}

func (p *plan) holdUntil(t time.Time, why string) {
	p.held = why
	p.until = t
	p.reviewBy(t)
}

// planFor works out what a lane should do now. It takes the result of looking up
// the user's targets, if the lane needs that.
func (s *Service) planFor(l *lane, targets named.Set, lookupErr error) plan {
	now := s.env.Now()
	p := plan{url: l.entry}
	if needsLookup(l.entry) {
		p = l.resolve(targets, lookupErr, now)
	}
	if p.url != "" {
		p.suspension = decode[inboxpb.Suspension](s.get(l.suspensionKey()))
		l.schedule(&p, now)
	}
	if p.obstacle != noObstacle {
		p.reviewBy(time.UnixMicro(l.oldest(1)[0].ref.arrival).Add(s.maxHold()))
	}
	return p
}

// resolve starts a plan with what the lane's name stands for.
func (l *lane) resolve(targets named.Set, lookupErr error, now time.Time) plan {
	// One user's lanes look at the same moments, and so share a reading.
	phase := time.Duration(fingerprint(l.user) % uint64(LookupPeriod))
	p := plan{reviewAt: now.Add(-phase).Truncate(LookupPeriod).Add(LookupPeriod + phase)}
	switch {
	case lookupErr != nil && targets.Find(l.entry) == nil:
		p.obstacle = unreadable
		p.held = "your named targets cannot be read: " + status.Convert(lookupErr).Message()
	case l.entry == unknownDefaults:
		// The review replaces these deliveries.
	case targets.Find(l.entry) == nil:
		p.obstacle = unnamed
		p.held = fmt.Sprintf("you have no target of this name; add it with 'peerctl target add %s URL'", l.entry)
	default:
		p.named = targets.Find(l.entry)
		p.url = p.named.Url
		p.settings = fingerprint(p.named.Url, p.named.WebhookSecret, p.named.Template)
	}
	p.since = now
	if p.obstacle == l.plan.obstacle {
		p.since = l.plan.since
	}
	return p
}

// schedule completes a plan that has a URL with what it lets through.
func (l *lane) schedule(p *plan, now time.Time) {
	quietUntil := named.QuietUntil(p.named, now)
	switch {
	case p.suspension.GetUrl() == fingerprint(p.url):
		l.scheduleProbe(p, now, quietUntil)
	case !quietUntil.IsZero():
		p.holdUntil(quietUntil, "quiet hours")
	case named.Digest(p.named) > 0:
		l.scheduleDigest(p, now)
	default:
		p.through = math.MaxInt64
	}
}

// scheduleProbe holds back all for a suspended target but the oldest delivery, which
// goes now and then if the target may come back.
func (l *lane) scheduleProbe(p *plan, now, quietUntil time.Time) {
	p.obstacle = suspended
	p.since = time.UnixMicro(p.suspension.Since)
	p.held = describeSuspension(p.suspension)
	probeAt := time.UnixMicro(p.suspension.NextProbe)
	switch {
	case p.suspension.NextProbe == 0:
	case now.Before(probeAt):
		p.reviewBy(probeAt)
	case !quietUntil.IsZero():
		p.reviewBy(quietUntil)
	default:
		p.through = l.oldest(1)[0].ref.arrival
	}
}

// scheduleDigest lets everything through once the first delivery that is still held
// has waited for the digest's period. That needs no record: the next owner finds the
// same first delivery, or an older one that is due already.
func (l *lane) scheduleDigest(p *plan, now time.Time) {
	if l.plan.through != math.MaxInt64 {
		p.through = l.plan.through
	}
	first := l.after(p.through, 1)
	if len(first) == 0 {
		return
	}
	due := time.UnixMicro(first[0].ref.arrival).Add(named.Digest(p.named))
	if now.Before(due) {
		p.holdUntil(due, "collecting a digest")
		return
	}
	last, _ := l.waiting.Max()
	p.through = last.ref.arrival
}
