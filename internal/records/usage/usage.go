// Package usage counts what each user has stored, and says who must store no more.
//
// Each peer counts the records that it owns, so a record counts once however many
// copies it has. While there is a limit to enforce, peers report their counts to the
// owner of one position, and learn the sums of all the others. Those sums are soft
// state, a few beats old: a user can pass a limit by what is written in that time.
//
// A user is refused when over the quota, when no peer has room left and they hold the
// most, and when every disk is full. The caller asks before a write that adds
// something, and never before a removal.
package usage

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/text/bytesize"
	"github.com/peercq/peercq/internal/wire/nodepb"
)

const (
	reportBeats = 2
	// A peer's report is forgotten when it has missed this many.
	missedReports = 3
	// MaxUsers bounds a report and its answer, which keep the heaviest users.
	MaxUsers = 10_000
)

var position = keyspace.Hash("usage")

// Config holds the settings of a Ledger.
type Config struct {
	// Quota bounds one user's bytes. Zero is no limit.
	Quota int64
}

// Ledger is one peer's part. It runs on the loop.
type Ledger struct {
	cfg      Config
	env      env.Env
	endpoint *rpc.Endpoint
	records  *replica.Records
	// room is the most that any peer in the ring has.
	room func() env.Room

	// own holds the bytes of the records that this peer owns, by user, and others
	// those of the rest of the ring. Others is nil while there is no limit to enforce.
	own, others map[string]int64
	heaviest    string
	reporting   bool
	// reports holds what each peer has last reported here.
	reports map[keyspace.ID]report
}

type report struct {
	bytes map[string]int64
	at    time.Time
}

// New makes the ledger. It must be called before the ring starts.
func New(endpoint *rpc.Endpoint, records *replica.Records, room func() env.Room, cfg Config) *Ledger {
	l := &Ledger{cfg: cfg, env: endpoint.Env(), endpoint: endpoint, records: records, room: room, own: map[string]int64{}}
	rpc.Handle(endpoint, l.serveUsage)
	return l
}

// Count charges the records of a space to the users that userOf names.
func (l *Ledger) Count(space replica.Space, userOf func(*replica.Record) string) {
	l.records.Watch(space, func(change replica.Change) {
		if change.Before != nil {
			l.Charge(userOf(change.Before), -replica.Size(change.Before))
		}
		if change.After != nil {
			l.Charge(userOf(change.After), replica.Size(change.After))
		}
	})
}

// Charge adds to what a user's records on this peer take.
func (l *Ledger) Charge(user string, bytes int64) {
	if user == "" {
		// The record is the ring's own.
		return
	}
	l.own[user] += bytes
	if l.own[user] == 0 {
		delete(l.own, user)
	}
}

// Refusal is nil if a user may store more, and else says why not and what to do.
func (l *Ledger) Refusal(user string) error {
	const remedy = "'peerctl inbox clear' and 'peerctl cq rm' make room"
	bytes := l.own[user] + l.others[user]
	switch room := l.room(); {
	case l.cfg.Quota > 0 && bytes >= l.cfg.Quota:
		return status.Errorf(codes.ResourceExhausted, "the user %s has %s stored, and the quota (--user-quota) is %s; %s",
			user, bytesize.Format(bytes), bytesize.Format(l.cfg.Quota), remedy)
	case room >= env.Full:
		return status.Errorf(codes.ResourceExhausted, "every peer's disk is full, and what is left (--disk-reserve) is kept for removals; %s", remedy)
	case room == env.Low && user == l.heaviest:
		return status.Errorf(codes.ResourceExhausted, "every peer's disk is nearly full, and the user %s has the most stored (%s); %s",
			user, bytesize.Format(bytes), remedy)
	}
	return nil
}

// Refused lists the users of this peer's records who may store no more, in order.
func (l *Ledger) Refused() []string {
	admitted := func(user string) bool { return l.Refusal(user) == nil }
	return slices.DeleteFunc(slices.Sorted(maps.Keys(l.own)), admitted)
}

// Start begins the reports.
func (l *Ledger) Start() { env.Every(l.env, reportBeats*l.env.Beat(), l.exchange) }

// exchange reports this peer's counts, and learns the others'.
func (l *Ledger) exchange() {
	if l.cfg.Quota == 0 && l.room() == env.Ample {
		l.others = nil
		l.heaviest = ""
		return
	}
	if l.reporting {
		return
	}
	l.reporting = true
	dest := rpc.Owner(position).Within(missedReports * reportBeats * l.env.Beat())
	rpc.Call(l.endpoint, dest, &nodepb.Usage{Bytes: heaviestOf(l.own)}, func(others *nodepb.Usage, err error) {
		l.reporting = false
		// After a failure the last sums stand. Either way, this peer's own are fresh.
		if err == nil {
			l.others = others.Bytes
		}
		l.heaviest = ""
		if users := byWeight(sum(l.own, l.others)); len(users) > 0 {
			l.heaviest = users[0]
		}
	})
}

func (l *Ledger) serveUsage(from rpc.Caller, req *nodepb.Usage, reply func(*nodepb.Usage, error)) {
	if len(req.Bytes) > MaxUsers {
		reply(nil, l.endpoint.Malformed("a report of too many users"))
		return
	}
	now := l.env.Now()
	if l.reports == nil {
		l.reports = map[keyspace.ID]report{}
	}
	var others []map[string]int64
	// Sums do not show the order of the map.
	for id, r := range l.reports {
		if now.Sub(r.at) > missedReports*reportBeats*l.env.Beat() {
			delete(l.reports, id)
		} else if id != from.ID {
			others = append(others, r.bytes)
		}
	}
	l.reports[from.ID] = report{bytes: req.Bytes, at: now}
	reply(&nodepb.Usage{Bytes: heaviestOf(sum(others...))}, nil)
}

func sum(counts ...map[string]int64) map[string]int64 {
	total := map[string]int64{}
	for _, count := range counts {
		for user, bytes := range count {
			total[user] += bytes
		}
	}
	return total
}

// byWeight lists the users, the heaviest first.
func byWeight(bytes map[string]int64) []string {
	return slices.SortedFunc(maps.Keys(bytes), func(a, b string) int {
		return cmp.Or(cmp.Compare(bytes[b], bytes[a]), cmp.Compare(a, b))
	})
}

// heaviestOf keeps at most MaxUsers.
func heaviestOf(bytes map[string]int64) map[string]int64 {
	if len(bytes) <= MaxUsers {
		return bytes
	}
	kept := make(map[string]int64, MaxUsers)
	for _, user := range byWeight(bytes)[:MaxUsers] {
		kept[user] = bytes[user]
	}
	return kept
}

// Report describes the users of the owned records.
func (l *Ledger) Report(m meter.Meter) {
	var total int64
	for _, bytes := range l.own {
		total += bytes
	}
	m.Gauge("usage_bytes", "Bytes of users' records that this peer owns, without their copies.", float64(total))
	m.Gauge("usage_refused_users", "Users of those records who may store no more, for their quota or for want of disk.", float64(len(l.Refused())))
}
