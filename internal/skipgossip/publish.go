package skipgossip

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/skipgossip/filter"
)

// Event is something that happened. A filter hears of one user's event with
// one ID once.
type Event struct {
	ID    string
	Attrs filter.Attrs
}

// Publish runs done once every match of the events is in its inbox. After an
// error it is safe to publish the same events again.
func (s *Service) Publish(_ string, _ []Event, done func(error)) {
	done(status.Error(codes.Unimplemented, "this peer keeps no filters"))
}
