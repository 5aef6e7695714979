package browser

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/peercq/peercq/internal/host/version"
	"github.com/peercq/peercq/internal/source/browser/cdp"
)

// instance is one browser, from its start to its end.
type instance struct {
	// ready is closed once it has started, or failed to. The fields down to
	// userAgent are then set.
	ready chan struct{}
	err   error
	conn  *cdp.Conn
	// process is nil for a remote browser.
	process   *process
	userAgent string

	// killedPages counts the processes that were ended for their memory.
	killedPages atomic.Uint64

	// Guarded by Pool.mu.
	tabs, renderings int
}

// start gives an error that is fit to show to a query's user.
func (b *instance) start(ctx context.Context, program Program) (err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, startTimeout, fmt.Errorf("it gave no answer in %v", startTimeout))
	defer cancel()
	if program.IsRemote() {
		b.conn, err = cdp.Dial(ctx, program.remote)
	} else {
		b.process, b.conn, err = startProcess(program)
	}
	if err != nil {
		return err
	}
	err = b.greet(ctx)
	if err == nil {
		return nil
	}
	b.stop()
	if b.process != nil {
		return b.process.explain(err)
	}
	return err
}

func (b *instance) greet(ctx context.Context) error {
	described, err := cdp.Call[struct{ UserAgent string }](ctx, b.conn.Browser(), "Browser.getVersion", nil)
	if err != nil {
		return err
	}
	b.userAgent = described.UserAgent + " PeerCQ/" + strings.TrimPrefix(version.String(), "v")
	if b.process == nil {
		// Its other tabs may be somebody else's.
		return nil
	}
	b.conn.Browser().Listen(b.closePopUps)
	return b.conn.Browser().Do(ctx, "Target.setDiscoverTargets", cdp.Args{"discover": true, "filter": []cdp.Args{{"type": "page"}}})
}

// closePopUps holds each rendering to its one tab.
func (b *instance) closePopUps(event cdp.Event) {
	var created struct {
		TargetInfo struct{ TargetID, OpenerID string }
	}
	if event.Method != "Target.targetCreated" || json.Unmarshal(event.Params, &created) != nil || created.TargetInfo.OpenerID == "" {
		return
	}
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
		defer cancel()
		_ = event.Session.Do(ctx, "Target.closeTarget", cdp.Args{"targetId": created.TargetInfo.TargetID})
	}()
}

func (b *instance) stop() {
	b.conn.Close()
	if b.process != nil {
		b.process.stop()
	}
}

// hasStopped must follow a good start.
func (b *instance) hasStopped() bool {
	select {
	case <-b.conn.Closed():
		return true
	default:
		return false
	}
}
