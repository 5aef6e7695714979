package daemon

import "github.com/spf13/pflag"

// QueryOptions are the settings of continual queries.
type QueryOptions struct{}

func (o *QueryOptions) addFlags(*pflag.FlagSet) {}

func setUpQueries(*setup) error { return nil }
