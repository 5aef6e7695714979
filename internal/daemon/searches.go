package daemon

import "github.com/spf13/pflag"

// SearchOptions are the settings of saved searches.
type SearchOptions struct{}

func (o *SearchOptions) addFlags(*pflag.FlagSet) {}

func setUpSearches(*setup) error { return nil }
