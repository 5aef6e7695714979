package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/pflag"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/text/bytesize"
)

// Options are the settings of one peer. The flags' help says what each means.
type Options struct {
	Listen, Advertise, HTTP string
	DataDir                 string
	Join                    []string
	Bootstrap, LeaveOnTerm  bool
	Zone                    string
	Resolver                string
	DNSListen, DNSZone      string
	Ring                    string
	Donation                int
	ReserveMiB              int
	UserQuota               bytesize.Flag
	Profile                 string
	Heartbeat               string
	LogLevel                string
	LogJSON                 bool
	// LogOutput is standard error when nil.
	LogOutput io.Writer

	Security SecurityOptions
	Queries  QueryOptions
	Browser  BrowserOptions
	Inbox    InboxOptions
	Content  ContentOptions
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
	flags.BoolVar(&o.Bootstrap, "bootstrap", false, "let an empty peer begin a ring although it has met none of its --join peers")
	flags.StringVar(&o.Zone, "zone", "", "`name` of the rack or site that this peer fails with; copies go to different zones")
	flags.BoolVar(&o.LeaveOnTerm, "leave-on-term", false, "on SIGTERM, give all records away and retire, as peerctl leave does")
	flags.StringVar(&o.Resolver, "resolver", "", "DNS server for --join, as `host:port` (default the system's)")
	flags.StringVar(&o.DNSListen, "dns-listen", "", "`address` on which to serve --dns-zone, over UDP and TCP")
	flags.StringVar(&o.DNSZone, "dns-zone", "", "DNS `name` to serve with live entry peers")
	flags.StringVar(&o.Ring, "ring", "default", "the ring's `name`; peers of different rings refuse each other")
	flags.IntVar(&o.Donation, "donation", 0, "this peer's share of the work, 1 to 64 (default from the machine)")
	flags.IntVar(&o.ReserveMiB, "disk-reserve", 256, "`MiB` of disk to keep free; near that, the peer gives up its keys to those with room")
	flags.Var(&o.UserQuota, "user-quota", "most bytes that one user may have stored in the ring, as a `size` such as 500MB (default no limit)")
	flags.StringVar(&o.Profile, "profile", "lan", "timing `preset`: lan or wan")
	flags.StringVar(&o.Heartbeat, "heartbeat", "", "`URL` to fetch every minute while the ring is whole and checks are running")
	flags.StringVar(&o.LogLevel, "log-level", "info", "`level`: trace, debug, info, warn, error or off")
	flags.BoolVar(&o.LogJSON, "log-json", false, "log one JSON object a line")
	o.Security.addFlags(flags)
	o.Queries.addFlags(flags)
	o.Browser.addFlags(flags)
	o.Inbox.addFlags(flags)
	o.Content.addFlags(flags)
}

// complete checks the options, and fills in those that depend on the machine.
func (o *Options) complete() (err error) {
	o.HTTP = cmp.Or(o.HTTP, off)
	o.Join = slices.DeleteFunc(slices.Clone(o.Join), func(seed string) bool { return strings.TrimSpace(seed) == "" })
	if err := o.check(); err != nil {
		return usageError{err}
	}
	if o.Donation == 0 {
		o.Donation = o.Queries.donation()
	}
	if o.DataDir == "" {
		if o.DataDir, err = defaultDataDir(); err != nil {
			return fmt.Errorf("there is no default data folder (%w); name one with --data-dir", err)
		}
	}
	return nil
}

func (o *Options) check() error {
	switch {
	case !isListenAddress(o.Listen):
		return fmt.Errorf("--listen: %q is not HOST:PORT, as in 127.0.0.1:7400", o.Listen)
	case o.HTTP != off && !isListenAddress(o.HTTP):
		return fmt.Errorf("--http: %q is neither HOST:PORT, as in 127.0.0.1:7401, nor off", o.HTTP)
	case o.DNSListen != "" && !isListenAddress(o.DNSListen):
		return fmt.Errorf("--dns-listen: %q is not HOST:PORT, as in 127.0.0.1:5353", o.DNSListen)
	case (o.DNSListen == "") != (o.DNSZone == ""):
		return errors.New("--dns-listen and --dns-zone go together")
	case o.Ring == "":
		return errors.New("--ring must not be empty")
	case !zoneName.MatchString(o.Zone) || len(o.Zone) > rpc.MaxZone:
		return fmt.Errorf("--zone: %q must be at most %d letters, digits, dots, dashes and underscores, as in eu-west-1a", o.Zone, rpc.MaxZone)
	case o.Donation < 0 || o.Donation > rpc.MaxDonation:
		return fmt.Errorf("--donation must be between 1 and %d", rpc.MaxDonation)
	case o.ReserveMiB < 0 || o.ReserveMiB > math.MaxInt32:
		return fmt.Errorf("--disk-reserve must be a number of MiB, such as 256, not %d", o.ReserveMiB)
	case beats[o.Profile] == 0:
		return fmt.Errorf("--profile must be lan or wan, not %q", o.Profile)
	case hclog.LevelFromString(o.LogLevel) == hclog.NoLevel:
		return fmt.Errorf("--log-level must be trace, debug, info, warn, error or off, not %q", o.LogLevel)
	}
	return nil
}

var zoneName = regexp.MustCompile(`^[A-Za-z0-9._-]*$`)

func isListenAddress(address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	return err == nil
}

func (o *Options) logger() hclog.Logger {
	return hclog.New(&hclog.LoggerOptions{Name: "peerd", Level: hclog.LevelFromString(o.LogLevel), JSONFormat: o.LogJSON, Output: o.LogOutput})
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
