package browser

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/peercq/peercq/internal/source/browser/cdp"
)

// target is the page, a worker, or a frame that has a process of its own.
type target struct {
	session, parent cdp.Session
	// kind is "page", "iframe" or one of the kinds of worker.
	kind string
	// id is that of its top frame, if it has one.
	id string
	// attached ends when it goes, since commands that are under way then get no answer.
	attached context.Context
	detach   context.CancelFunc
}

var errCrashed = errors.New("the page crashed")

// addTarget reports false if the tab is closed, or has too many.
func (t *tab) addTarget(added *target) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.targets == nil {
		return false
	}
	if len(t.targets) > maxTargets {
		t.fail(fmt.Errorf("the page has more than the limit of %d workers and frames of other sites", maxTargets))
		return false
	}
	added.attached, added.detach = context.WithCancel(t.life)
	t.targets[added.session.ID] = added
	added.session.Listen(t.handle)
	return true
}

func (t *tab) removeTarget(sessionID string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.removeTargetLocked(sessionID)
}

func (t *tab) removeTargetLocked(sessionID string) {
	removed := t.targets[sessionID]
	if removed == nil {
		return
	}
	delete(t.targets, sessionID)
	removed.session.Listen(nil)
	removed.detach()
	t.worlds = slices.DeleteFunc(t.worlds, func(f frame) bool { return f.session.ID == sessionID })
	t.traffic.dropSession(sessionID)
	for id, child := range t.targets {
		if child.parent.ID == sessionID {
			t.removeTargetLocked(id)
		}
	}
}

// whileAttached ends with errDetached when a session's target goes.
func (t *tab) whileAttached(ctx context.Context, session cdp.Session) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	t.mu.Lock()
	known := t.targets[session.ID]
	t.mu.Unlock()
	if known == nil {
		cancel(errDetached)
		return ctx, func() {}
	}
	stop := context.AfterFunc(known.attached, func() { cancel(cmp.Or(context.Cause(t.life), errDetached)) })
	return ctx, func() {
		stop()
		cancel(nil)
	}
}

// frames lists the top frame first.
func (t *tab) frames() []frame {
	t.mu.Lock()
	defer t.mu.Unlock()
	frames := slices.Clone(t.worlds)
	at := slices.IndexFunc(frames, func(f frame) bool { return f.id == t.id })
	if at < 0 {
		// It is between two documents.
		return nil
	}
	top := frames[at]
	return slices.Insert(slices.Delete(frames, at, at+1), 0, top)
}

// framesUnder lists the targets that are frames within the documents of a session.
func (t *tab) framesUnder(session cdp.Session) []*target {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.DeleteFunc(slices.Collect(maps.Values(t.targets)), func(child *target) bool {
		return child.kind != "iframe" || child.parent.ID != session.ID
	})
}

// handle is the listener of all of the tab's sessions.
func (t *tab) handle(event cdp.Event) {
	switch event.Method {
	case "Target.attachedToTarget":
		decoded(event, t.attached)
	case "Target.detachedFromTarget":
		decoded(event, func(_ cdp.Session, gone struct{ SessionID string }) { t.removeTarget(gone.SessionID) })
	case "Runtime.executionContextCreated":
		decoded(event, t.worldCreated)
	case "Runtime.executionContextDestroyed":
		decoded(event, func(session cdp.Session, gone struct{ ExecutionContextID int }) {
			t.dropWorlds(func(f frame) bool { return f.session == session && f.context == gone.ExecutionContextID })
		})
	case "Runtime.executionContextsCleared":
		t.dropWorlds(func(f frame) bool { return f.session == event.Session })
	case "Page.javascriptDialogOpening":
		go func() { _ = event.Session.Do(t.life, "Page.handleJavaScriptDialog", cdp.Args{"accept": true}) }()
	case "Inspector.targetCrashed":
		t.crashed(event.Session)
	case "Fetch.requestPaused":
		decoded(event, t.relay.paused)
	default:
		t.traffic.handle(event)
	}
}

// decoded passes an event's parameters on, unless they are malformed.
func decoded[Params any](event cdp.Event, handle func(cdp.Session, Params)) {
	var params Params
	err := json.Unmarshal(event.Params, &params)
	if err == nil {
		handle(event.Session, params)
	}
}

func (t *tab) crashed(session cdp.Session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	// A worker that has only ended is reported in the same way.
	known := t.targets[session.ID]
	if known != nil && (known.kind == "page" || known.kind == "iframe") {
		t.fail(errCrashed)
	}
}

type attachedEvent struct {
	SessionID  string
	TargetInfo struct{ TargetID, Type string }
}

// attached prepares a new frame or worker, which waits for that before it runs.
func (t *tab) attached(parent cdp.Session, event attachedEvent) {
	added := &target{session: t.browser.conn.Session(event.SessionID), parent: parent, kind: event.TargetInfo.Type, id: event.TargetInfo.TargetID}
	if !t.addTarget(added) {
		return
	}
	var commands []cdp.Command
	switch added.kind {
	case "iframe":
		commands = t.frameCommands()
	case "worker":
		commands = []cdp.Command{watchNetwork, followTargets}
	}
	commands = append(commands, cdp.Command{Method: "Runtime.runIfWaitingForDebugger"})
	// It may be gone again by now, which is no failure.
	go func() { _ = added.session.DoAll(added.attached, commands...) }()
}

type worldEvent struct {
	Context struct {
		ID      int
		AuxData struct {
			IsDefault bool
			FrameID   string
		}
	}
}

func (t *tab) worldCreated(session cdp.Session, event worldEvent) {
	if !event.Context.AuxData.IsDefault {
		return
	}
	created := frame{session: session, id: event.Context.AuxData.FrameID, context: event.Context.ID}
	t.dropWorlds(func(f frame) bool { return f.id == created.id })
	t.mu.Lock()
	defer t.mu.Unlock()
	t.worlds = append(t.worlds, created)
}

func (t *tab) dropWorlds(isGone func(frame) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.worlds = slices.DeleteFunc(t.worlds, isGone)
}
