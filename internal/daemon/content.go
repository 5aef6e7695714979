package daemon

import "github.com/spf13/pflag"

// ContentOptions are the settings of the index and of content discovery.
type ContentOptions struct{}

func (o *ContentOptions) addFlags(*pflag.FlagSet) {}

func setUpContent(*setup) error { return nil }
