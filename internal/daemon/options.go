package daemon

import (
	"io"
	"os"
	"path/filepath"
	"runtime"

	"github.com/spf13/pflag"
)

// Options are the settings of one peer. The flags' help says what each means.
type Options struct {
	Listen, Advertise, HTTP string
	DataDir                 string
	Join                    []string
	Resolver                string
	DNSListen, DNSZone      string
	Ring                    string
	Donation                int
	Profile                 string
	LogLevel                string
	LogJSON                 bool
	// LogOutput is standard error when nil.
	LogOutput io.Writer

	Security SecurityOptions
	Queries  QueryOptions
	Inbox    InboxOptions
	Content  ContentOptions
	Searches SearchOptions
	Filters  FilterOptions
}

// DefaultOptions are those of peerd without flags.
func DefaultOptions() Options {
	var o Options
	o.addFlags(pflag.NewFlagSet("", pflag.ContinueOnError))
	return o
}

func (o *Options) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.Listen, "listen", "127.0.0.1:7400", "`address` for gRPC, from clients and peers alike")
	flags.StringVar(&o.Advertise, "advertise", "", "`address` that other peers dial (default from --listen)")
	flags.StringVar(&o.HTTP, "http", "127.0.0.1:7401", "`address` for the dashboard, JSON API, metrics and health checks, or off")
	flags.StringVar(&o.DataDir, "data-dir", "", "`folder` for the peer's identity and store (default peercq in the user's state folder)")
	flags.StringSliceVar(&o.Join, "join", nil, "`peer` to join, as host:port or a DNS name; repeatable")
	flags.StringVar(&o.Resolver, "resolver", "", "DNS server for --join, as `host:port` (default the system's)")
	flags.StringVar(&o.DNSListen, "dns-listen", "", "`address` on which to serve --dns-zone, over UDP and TCP")
	flags.StringVar(&o.DNSZone, "dns-zone", "", "DNS `name` to serve with live entry peers")
	flags.StringVar(&o.Ring, "ring", "default", "the ring's `name`; peers of different rings refuse each other")
	flags.IntVar(&o.Donation, "donation", 0, "this peer's share of the work, 1 to 64 (default from the machine)")
	flags.StringVar(&o.Profile, "profile", "lan", "timing `preset`: lan or wan")
	flags.StringVar(&o.LogLevel, "log-level", "info", "`level`: trace, debug, info, warn, error or off")
	flags.BoolVar(&o.LogJSON, "log-json", false, "log one JSON object a line")
	o.Security.addFlags(flags)
	o.Queries.addFlags(flags)
	o.Inbox.addFlags(flags)
	o.Content.addFlags(flags)
	o.Searches.addFlags(flags)
	o.Filters.addFlags(flags)
}

// defaultDataDir follows each system's custom for a program's state.
func defaultDataDir() (string, error) {
	base, err := os.Getenv("XDG_STATE_HOME"), error(nil)
	switch {
	case base != "":
	case runtime.GOOS == "windows":
		base, err = os.UserCacheDir() // LocalAppData, which does not roam
	case runtime.GOOS == "darwin":
		base, err = os.UserConfigDir()
	default:
		base, err = os.UserHomeDir()
		base = filepath.Join(base, ".local", "state")
	}
	return filepath.Join(base, "peercq"), err
}
