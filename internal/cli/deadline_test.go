package cli

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// lateContext ends a moment after its deadline, as any does on a busy machine.
type lateContext struct{ context.Context }

func (c lateContext) Deadline() (time.Time, bool) {
	end, ok := c.Context.Deadline()
	return end.Add(-time.Millisecond), ok
}

// quietPeer has an empty inbox, and never finishes a lookup or a locate.
type quietPeer struct{ scriptedPeer }

func (*quietPeer) Lookup(ctx context.Context, _ *peercqv1.LookupRequest) (*peercqv1.LookupResponse, error) {
	<-ctx.Done()
	return nil, status.FromContextError(ctx.Err()).Err()
}

func (*quietPeer) LocateContent(_ *peercqv1.LocateContentRequest, stream grpc.ServerStreamingServer[peercqv1.LocateContentResponse]) error {
	<-stream.Context().Done()
	return status.FromContextError(stream.Context().Err()).Err()
}

func (p *quietPeer) WatchInbox(req *peercqv1.WatchInboxRequest, stream grpc.ServerStreamingServer[peercqv1.WatchInboxResponse]) error {
	if err := p.scriptedPeer.WatchInbox(req, stream); err != nil {
		return err
	}
	return status.FromContextError(stream.Context().Err()).Err()
}

// A caller such as the demo asks its context whether a command failed or was ended.
func TestNoCommandEndsBeforeItsContextSaysThatTheTimeIsUp(t *testing.T) {
	for line, want := range map[string]int{"inbox watch": exitDone, "lookup key": exitFailed, "content locate a=b": exitFailed} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
			defer cancel()
			got := runAt(lateContext{ctx}, &quietPeer{}, line)
			if got.Status != want || ctx.Err() == nil {
				t.Errorf("peerctl %s gives %+v while its context says %v", line, got, ctx.Err())
			}
		})
	}
}

func TestHowAWatchEnds(t *testing.T) {
	const never = time.Hour
	for _, c := range []struct {
		flags        string
		callersLimit time.Duration
		status       int
		says         string
	}{
		{"--timeout 5s", never, exitDone, ""},
		{"--timeout 5s --count 1", never, exitFailed, "peerctl: 0 of 1 notifications came within 5s\n"},
		{"--timeout 1m", 5 * time.Second, exitDone, ""},
		{"--count 1", 5 * time.Second, exitFailed, "peerctl: interrupted\n"},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), c.callersLimit)
			defer cancel()
			began := time.Now()
			got := runAt(lateContext{ctx}, &quietPeer{}, "inbox watch "+c.flags)
			if took := time.Since(began); got.Status != c.status || got.Stderr != c.says || took != 5*time.Second {
				t.Errorf("inbox watch %s gives %+v after %s", c.flags, got, took)
			}
		})
	}
}

func TestAWatchThatWasNeverAnsweredDoesNotPassForAQuietOne(t *testing.T) {
	silent := grpc.StreamInterceptor(func(_ any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, _ grpc.StreamHandler) error {
		<-stream.Context().Done()
		return nil
	})
	synctest.Test(t, func(t *testing.T) {
		got := runAt(t.Context(), &quietPeer{}, "inbox watch --timeout 5s", silent)
		if got.Status != exitFailed || !strings.Contains(got.Stderr, "did not answer within 5s") {
			t.Errorf("got %+v", got)
		}
	})
}
