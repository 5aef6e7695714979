package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/peercq/peercq/internal/host/version"
	"github.com/peercq/peercq/internal/node"
)

const (
	heartbeatPeriod = time.Minute
	// After a beat that was held back or has failed, the next is tried this soon. A
	// peer's restart then delays the beat by seconds, and does not cost a whole one.
	heartbeatRetry   = 5 * time.Second
	heartbeatTimeout = 10 * time.Second
)

// heartbeat feeds a dead man's switch: a service that raises the alarm when a URL is
// no longer fetched. That covers what no alert from within can, such as all peers being
// down. The URL is the operator's, so the guard for users' addresses does not apply.
type heartbeat struct {
	url    string
	log    hclog.Logger
	client *http.Client
	// health gives false if the peer has stopped.
	health func(context.Context) (node.Health, bool)
	// trouble is the last that was logged.
	trouble string
}

func setUpHeartbeat(s *setup) error {
	address := s.options.Heartbeat
	if address == "" {
		return nil
	}
	parsed, err := url.Parse(address)
	if err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Hostname() == "" {
		// The URL is the switch's only secret, and is not repeated.
		return errors.New("--heartbeat must be an http or https URL, as in https://switch.example/ping/ID")
	}
	ctx, stop := context.WithCancel(context.Background())
	s.onClose(stop)
	h := &heartbeat{url: address, log: s.log.Named("heartbeat"), client: &http.Client{Timeout: heartbeatTimeout}}
	s.onStart(func(peer *node.Node) {
		h.health = func(ctx context.Context) (node.Health, bool) {
			answer := make(chan node.Health, 1)
			s.loop.Post(func() { peer.Health(true, func(health node.Health) { answer <- health }) })
			select {
			case health := <-answer:
				return health, true
			case <-ctx.Done():
				return node.Health{}, false
			}
		}
		go h.run(ctx)
	})
	return nil
}

func (h *heartbeat) run(ctx context.Context) {
	// A peer that has just started is rarely ready, and that is no news.
	wait := time.Second
	for {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
		began := time.Now()
		err := h.beat(ctx)
		if ctx.Err() != nil {
			return
		}
		h.report(err)
		wait = heartbeatRetry
		if err == nil {
			wait = heartbeatPeriod - time.Since(began)
		}
	}
}

func (h *heartbeat) beat(ctx context.Context) error {
	health, running := h.health(ctx)
	switch {
	case !running:
		return ctx.Err()
	case !health.Whole():
		return errors.New("the ring is not whole: " + strings.Join(health.Problems, "; "))
	case !health.ChecksRunning:
		return errors.New("most checks are not running")
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, h.url, nil)
	if err != nil {
		return withoutURL(err)
	}
	req.Header.Set("User-Agent", "PeerCQ/"+version.String())
	req.Close = true
	resp, err := h.client.Do(req)
	if err != nil {
		return withoutURL(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode >= http.StatusMultipleChoices {
		return fmt.Errorf("the switch answers HTTP %d", resp.StatusCode)
	}
	return nil
}

func withoutURL(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	}
	return err
}

// report logs each change.
func (h *heartbeat) report(err error) {
	switch {
	case err == nil && h.trouble != "":
		h.log.Info("the heartbeat is being sent")
		h.trouble = ""
	case err != nil && err.Error() != h.trouble:
		h.trouble = err.Error()
		h.log.Warn("no heartbeat is sent", "reason", h.trouble)
	}
}
