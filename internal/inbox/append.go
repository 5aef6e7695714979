package inbox

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Append implements Appender.
func (s *Service) Append(_ []Item, done func(error)) {
	done(status.Error(codes.Unimplemented, "this peer keeps no inboxes"))
}
