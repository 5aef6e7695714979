package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/text/duration"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// A stream repeats only what is not yet marked, which flow control keeps
	// well below this.
	inboxRepeatWindow = 1 << 18
	// What was printed is still marked after Ctrl-C or the timeout.
	inboxMarkGrace = 10 * time.Second
)

// inboxWatch is one run of "inbox watch".
type inboxWatch struct {
	*app
	inbox   string
	count   uint
	timeout time.Duration
	full    bool

	reached bool
	printed uint
	dropped uint32
	recent  *simplelru.LRU[string, struct{}]
}

func (a *app) inboxWatchCommand() *cobra.Command {
	w := &inboxWatch{app: a}
	cmd := &cobra.Command{
		Use: "watch", Short: "Print unread notifications as they come, then mark them as read", Args: cobra.NoArgs,
		Example: `  peerctl inbox watch
  peerctl inbox watch --count 1 --timeout 10m && echo it changed
  peerctl inbox watch --inbox purchasing -o json | jq .text`,
		RunE: func(cmd *cobra.Command, _ []string) error { return w.run(cmd.Context()) },
	}
	inboxFlag(cmd, &w.inbox)
	flags := cmd.Flags()
	flags.UintVar(&w.count, "count", 0, "end after `N` notifications")
	flags.Var(duration.Flag(&w.timeout, 0), "timeout", "end after this long, with exit status 1 if --count is not reached")
	flags.BoolVar(&w.full, "full", false, "print each with its whole diff, report and fields")
	return cmd
}

func (w *inboxWatch) run(ctx context.Context) error {
	client, err := w.client()
	if err != nil {
		return err
	}
	if w.recent, err = simplelru.NewLRU[string, struct{}](inboxRepeatWindow, nil); err != nil {
		return err
	}
	watching, stop := context.WithCancel(ctx)
	defer stop()
	if w.timeout > 0 {
		defer time.AfterFunc(w.timeout, stop).Stop()
	}
	marking, stopMarking := context.WithCancel(context.WithoutCancel(ctx))
	defer stopMarking()
	defer context.AfterFunc(watching, func() { time.AfterFunc(inboxMarkGrace, stopMarking) })()

	open := func(ctx context.Context, client peercqv1.PeerCQServiceClient) (grpc.ServerStreamingClient[peercqv1.WatchInboxResponse], error) {
		return client.WatchInbox(ctx, &peercqv1.WatchInboxRequest{Inbox: w.inbox})
	}
	err = follow(watching, w.app, open, func(batch *peercqv1.WatchInboxResponse) error {
		if !w.reached {
			w.noteIfLost(watching, client)
		}
		ids, err := w.show(batch)
		if len(ids) > 0 {
			_, markErr := client.MarkRead(marking, &peercqv1.MarkReadRequest{Inbox: w.inbox, Ids: ids})
			err = cmp.Or(err, markErr)
		}
		if err == nil && w.satisfied() {
			return io.EOF
		}
		return err
	})
	switch {
	case watching.Err() == nil || err == nil:
		return err
	case w.printed < w.count && ctx.Err() == nil && w.reached:
		return fmt.Errorf("%d of %d notifications came within %s", w.printed, w.count, duration.Format(w.timeout))
	case w.printed < w.count || !w.reached:
		return withHint(fmt.Errorf("the inbox did not answer within %s", duration.Format(w.timeout)), "'peerctl status' shows how the peer is doing.")
	}
	return nil
}

// noteIfLost warns that some unread notifications may not be shown. New ones still are.
func (w *inboxWatch) noteIfLost(ctx context.Context, client peercqv1.PeerCQServiceClient) {
	_, err := client.GetInbox(ctx, &peercqv1.GetInboxRequest{Inbox: w.inbox})
	if errcode.IsLost(err) {
		w.notef("Earlier notifications may be missing: %s.", errcode.LostText(err))
	}
}

func (w *inboxWatch) satisfied() bool { return w.count > 0 && w.printed == w.count }

// show prints what is new in a batch, and returns the ids to mark as read.
func (w *inboxWatch) show(batch *peercqv1.WatchInboxResponse) (ids []string, err error) {
	w.reached = true
	if batch.DroppedUnread > w.dropped {
		w.dropped = batch.DroppedUnread
		w.notef("The inbox was full and has dropped %d unread notifications so far; see 'peerctl inbox status'.", w.dropped)
	}
	for _, n := range batch.Notifications {
		if !w.recent.Contains(n.Id) {
			if w.satisfied() {
				continue
			}
			if err := w.printNotification(n, w.full); err != nil {
				return ids, err
			}
			w.printed++
			w.recent.Add(n.Id, struct{}{})
		}
		ids = append(ids, n.Id)
	}
	return ids, nil
}
