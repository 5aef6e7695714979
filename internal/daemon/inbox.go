package daemon

import "github.com/spf13/pflag"

// InboxOptions are the settings of inboxes and delivery.
type InboxOptions struct{}

func (o *InboxOptions) addFlags(*pflag.FlagSet) {}

func setUpInbox(*setup) error { return nil }
