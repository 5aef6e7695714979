package inbox

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
)

// MaxSamples bounds the calls of SendSample under way.
const MaxSamples = 32

// SendSample makes one attempt at a target just as a delivery would, through other
// peers if need be, but stores nothing and does not retry. It runs done, never
// before it returns, with a *SendError if the target has not accepted the message.
func (s *Service) SendSample(m Message, done func(error)) {
	env.Assert(s.config.Sender != nil, "a peer that tests targets has a sender")
	if s.samples >= MaxSamples {
		err := status.Error(codes.ResourceExhausted, "the peer is testing too many targets at once; try again in a moment")
		s.env.After(0, func() { done(err) })
		return
	}
	s.samples++
	s.sendWithFailover(m, func(failure *SendError) {
		s.samples--
		if failure != nil {
			done(failure)
			return
		}
		done(nil)
	})
}
