package executor

import (
	"cmp"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/lease"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// A check that was refused for want of room is made again at least this often.
const longestRefusedWait = 10 * time.Minute

// conclude tells the owner of a finding, unless it has said that this one is no
// news. The response's digest is kept only for a good finding that is settled,
// so neither a failure nor an unconfirmed change hides behind a 304.
func (e *Executor) conclude(j *job, finding source.Finding, response uint64) {
	if !j.leased() {
		return
	}
	isNews := finding.Digest != j.settled
	j.problem = finding.Seen.Error
	switch {
	case j.problem != "":
		e.stats.failed++
		j.failures++
		response = 0
	case isNews:
		e.stats.news++
		j.failures = 0
	default:
		e.stats.unchanged++
		j.failures = 0
	}
	if !isNews {
		j.response = response
		e.settle(j)
		return
	}
	env.Assert(!j.reporting, "a job has one report at a time")
	j.reporting = true
	j.settled = 0
	j.response = 0
	r := &report{Executor: e, job: j, finding: finding, response: response}
	e.reports.Run(r.send)
}

// report is one observation on its way to an owner.
type report struct {
	*Executor
	job      *job
	finding  source.Finding
	response uint64
}

func (r *report) send(release func()) {
	j := r.job
	if !j.leased() {
		release()
		return
	}
	j.sequence++
	if log := r.env.Log(); log.IsDebug() {
		log.Debug("reporting check", "lease", j.epoch, "owner", j.session.owner.Address, "error", r.finding.Seen.Error)
	}
	req := &cqpb.ObserveRequest{Epoch: j.epoch, Sequence: uint64(j.sequence), Observation: r.finding.Seen}
	if !r.finding.By.IsZero() {
		req.SeenBy = r.finding.By.Bytes()
	}
	rpc.Call(r.cfg.Endpoint, rpc.To(j.session.owner), req, func(resp *cqpb.ObserveResponse, err error) {
		release()
		j.reporting = false
		if err != nil {
			r.unheard(err)
			return
		}
		r.heard(resp)
	})
}

func (r *report) heard(resp *cqpb.ObserveResponse) {
	j := r.job
	r.settle(j)
	j.settled = resp.Settled
	// The answer to a repeated report names none.
	j.product = cmp.Or(resp.Product, j.product)
	if j.settled == r.finding.Digest {
		j.response = r.response
	}
	if resp.Failures > j.failures && j.leased() {
		// A condition has failed on what looked like a good check.
		j.failures = resp.Failures
		j.planRetry(r.env.Now(), j.group.phase())
		r.armEarlier(j.group, j.next)
	}
}

// unheard keeps news that the owner could not take from waiting a long interval.
func (r *report) unheard(err error) {
	j := r.job
	r.stats.unheard++
	j.unrecorded = true
	j.refused = status.Code(err) == codes.ResourceExhausted
	if j.refused && j.problem == "" {
		j.problem = "the check is not recorded yet: " + source.Failed(err).Seen.Error
	}
	if !j.leased() {
		return
	}
	now := r.env.Now()
	wait := r.beats(lease.TakeoverBeats)
	if j.refused && j.owed != 0 {
		// Room may be short for days, and each try is a fetch.
		wait = max(wait, min(now.Sub(j.owed.time())/4, longestRefusedWait))
	}
	j.next = min(j.next, max(j.group.notBefore, momentOf(now.Add(wait))))
	r.armEarlier(j.group, j.next)
}
