package daemon

import (
	"github.com/hashicorp/go-hclog"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/peercq/peercq/internal/daemon/api"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/host/loop"
	"github.com/peercq/peercq/internal/node"
)

// setup is a peer under construction. Each subsystem's hook fills in its part
// of the two configurations, before the node exists.
type setup struct {
	// options has its defaults resolved.
	options Options
	log     hclog.Logger
	// loop brings the results of real-world work back: loop.Post(fn).
	loop *loop.Loop
	// registry is for what is counted off the loop.
	registry *prometheus.Registry
	security *security

	node node.Config
	api  api.Config

	started   []func(*node.Node)
	reporters []func(meter.Meter)
	cleanUps  []func()
}

// onStart runs fn on the loop once the node exists, before any request.
func (s *setup) onStart(fn func(*node.Node)) { s.started = append(s.started, fn) }

// onScrape adds to the metrics. Report runs on the loop.
func (s *setup) onScrape(report func(meter.Meter)) { s.reporters = append(s.reporters, report) }

// onClose runs fn when the peer has stopped or failed to start, last first.
func (s *setup) onClose(fn func()) { s.cleanUps = append(s.cleanUps, fn) }

// setUpSubsystems checks their settings before anything is bound or written.
func (s *setup) setUpSubsystems() error {
	for _, setUp := range []func(*setup) error{setUpQueries, setUpInbox, setUpContent, setUpHeartbeat} {
		if err := setUp(s); err != nil {
			return err
		}
	}
	s.node.Settings = s.options.sharedSettings()
	return s.node.Ring.Validate()
}
