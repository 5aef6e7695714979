package cli

import (
	"google.golang.org/grpc"

	"github.com/peercq/peercq/internal/host/auth"
)

// dialOptions turns a.token into the credentials of a connection.
func (a *app) dialOptions() ([]grpc.DialOption, error) {
	options, err := auth.DialOptions(a.token)
	if err != nil {
		return nil, usagef("--token or PEERCTL_TOKEN: %w", err)
	}
	return options, nil
}
