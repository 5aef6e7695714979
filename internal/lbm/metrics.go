package lbm

import (
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

// Stats counts a peer's work in each of its parts.
type Stats struct {
	// As an entry.
	Locates, Incomplete, StaleSizes, Measures uint64
	// As a registrar.
	Registered, Retries uint64
	// As a holder. Stored counts a name once for each cell.
	Stored, Queried, Transferred, Fetched, Refills uint64
	Refused                                        [lbmpb.Reason_REASON_UNKNOWN + 1]uint64
	// As a head.
	MorePartitions, FewerPartitions, MoreReplicas, FewerReplicas, Rebuilt uint64
}

func (st *Stats) countChange(from, to matrix.Size) {
	switch {
	case to.Partitions > from.Partitions:
		st.MorePartitions++
	case to.Partitions < from.Partitions:
		st.FewerPartitions++
	case to.Replicas > from.Replicas:
		st.MoreReplicas++
	default:
		st.FewerReplicas++
	}
}

// Held is the number of names that this peer holds for its cells.
func (s *Service) Held() int { return s.names.Len() }

// Filled reports whether none of this peer's cells awaits a refill.
func (s *Service) Filled() bool {
	for _, cells := range s.cells {
		for _, c := range cells {
			if !c.filled {
				return false
			}
		}
	}
	return len(s.land.unfilled) == 0
}

// Report describes the peer's names, matrices and traffic.
func (s *Service) Report(m meter.Meter) {
	st, cells, refilling := &s.Stats, 0, 1.0
	for _, list := range s.cells {
		cells += len(list)
	}
	if s.Filled() {
		refilling = 0
	}
	m.Gauge("content_held_names", "Names that this peer holds for its cells, each counted once.", float64(s.Held()))
	m.Gauge("content_cells", "Cells at this peer of matrices larger than 1 x 1.", float64(cells))
	m.Gauge("content_headed_matrices", "Matrices larger than 1 x 1 whose head is this peer.", float64(len(s.heads)))
	m.Gauge("content_refilling", "1 while some of this peer's cells await their names.", refilling)
	m.Gauge("content_pending_names", "Registrations that this peer has yet to get into their matrices.", float64(s.registrar.turns.names))
	m.Counter("content_registrations_total", "Names registered, renewed or withdrawn in this peer's shards.", st.Registered)
	m.Counter("content_registration_retries_total", "Times that a batch of names was offered to its cells again.", st.Retries)
	m.Counter("content_locates_total", "Locates begun at this peer.", st.Locates)
	m.Counter("content_incomplete_locates_total", "Locates that could not reach every name.", st.Incomplete)
	m.Counter("content_stale_sizes_total", "Queries that a cell turned back because the matrix's size had changed.", st.StaleSizes)
	m.Counter("content_size_requests_total", "Requests to a head, and probes of cells, for a matrix's size.", st.Measures)
	const served = "Requests that this peer's cells served; a name counts once for each cell."
	m.Counter("content_cell_requests_total", served, st.Stored, "kind", "registration")
	m.Counter("content_cell_requests_total", served, st.Queried, "kind", "query")
	const refused = "Requests that this peer's cells refused, to be repeated."
	m.Counter("content_cell_refusals_total", refused, st.Refused[lbmpb.Reason_REASON_BUSY], "reason", "busy")
	m.Counter("content_cell_refusals_total", refused, st.Refused[lbmpb.Reason_REASON_RESIZED], "reason", "resized")
	m.Counter("content_cell_refusals_total", refused, st.Refused[lbmpb.Reason_REASON_ELSEWHERE]+st.Refused[lbmpb.Reason_REASON_UNKNOWN], "reason", "not_here")
	m.Counter("content_transferred_names_total", "Names sent to another cell when a matrix changed.", st.Transferred)
	m.Counter("content_fetched_names_total", "Names fetched from registrars to refill or refresh cells.", st.Fetched)
	m.Counter("content_refills_total", "Completed rounds of refilling or refreshing cells.", st.Refills)
	const changes = "Changes to the matrices whose head is this peer."
	m.Counter("content_matrix_changes_total", changes, st.MorePartitions, "change", "more_partitions")
	m.Counter("content_matrix_changes_total", changes, st.FewerPartitions, "change", "fewer_partitions")
	m.Counter("content_matrix_changes_total", changes, st.MoreReplicas, "change", "more_replicas")
	m.Counter("content_matrix_changes_total", changes, st.FewerReplicas, "change", "fewer_replicas")
	m.Counter("content_matrix_changes_total", changes, st.Rebuilt, "change", "rebuilt")
}
