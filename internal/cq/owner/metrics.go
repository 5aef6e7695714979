package owner

import (
	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// maxGauges bounds the queries whose values one peer exports.
const maxGauges = 10_000

type stats struct {
	fenced, migrations, sessionsEnded uint64
}

// gauge is the value of a query that asked for it to be exported.
type gauge struct {
	// query tells apart two of one name, while an edit moves it within this peer.
	query      *query
	user, name string
	value      float64
}

// setGauge withdraws the value of a query that is not active: a stale number
// would keep an alert quiet.
func (o *Owner) setGauge(q *query, def *cqpb.Definition, state *cqpb.State) {
	o.dropGauge(q)
	if def.Spec.Gauge && state.Value != nil && q.phase == phase.Active && len(o.gauges) < maxGauges {
		o.gauges[q.key.Name] = gauge{q, def.User, def.Spec.Name, *state.Value}
	}
}

func (o *Owner) dropGauge(q *query) {
	if o.gauges[q.key.Name].query == q {
		delete(o.gauges, q.key.Name)
	}
}

// Lateness counts the owned queries that should be running, and those of them that
// have long been without an executor or a state.
func (o *Owner) Lateness() (running, stuck int) {
	for _, g := range o.groups {
		running += len(g.members)
		if o.waitsTooLong(g) {
			stuck += len(g.members)
		}
	}
	return running, stuck + len(o.unwritten)
}

// Report describes the owned queries.
func (o *Owner) Report(m meter.Meter) {
	counts := map[phase.Phase]int{}
	for _, q := range o.queries {
		counts[q.phase]++
	}
	for _, p := range phase.Stored {
		m.Gauge("queries_owned", "Continual queries that this peer owns.", float64(counts[p]), "state", p.String())
	}
	var unplaced, late int
	for _, g := range o.groups {
		if g.session == nil {
			unplaced++
		}
		if o.waitsTooLong(g) {
			late += len(g.members)
		}
	}
	m.Gauge("queries_late", phase.LateHelp, float64(late), "reason", "unplaced")
	m.Gauge("queries_late", phase.LateHelp, float64(len(o.unwritten)), "reason", "unwritten")
	m.Gauge("query_unplaced_groups", "Groups of queries that await an executor.", float64(unplaced))
	m.Counter("query_migrations_total", "Groups of queries moved from one live executor to another.", o.stats.migrations)
	m.Counter("query_executors_lost_total", "Times that an executor's queries were taken back at once.", o.stats.sessionsEnded)
	m.Counter("query_fenced_observations_total", "Checks that were reported under a lease that had ended.", o.stats.fenced)
	m.Counter("query_witness_inquiries_total", "Checks that other peers were asked to witness.", o.cfg.Witnesses.Inquiries)
	m.Counter("query_witness_dissents_total", "Checks that too few witnesses bore out.", o.cfg.Witnesses.Dissents)
	for _, g := range o.gauges {
		m.Gauge("query_value", "The value of each active query that has gauge: true.", g.value, "user", g.user, "name", g.name)
	}
}
