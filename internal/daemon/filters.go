package daemon

import "github.com/spf13/pflag"

// FilterOptions are the settings of event filters.
type FilterOptions struct{}

func (o *FilterOptions) addFlags(*pflag.FlagSet) {}

func setUpFilters(*setup) error { return nil }
