package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cli/bulk"
	"github.com/peercq/peercq/internal/env/errcode"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	batchItems = 500
	batchBytes = 1 << 20
	// A batch waits this long for more items, so that a slow pipe still flows.
	batchLinger = 20 * time.Millisecond
	// An item that fails for a passing reason is sent this often in all.
	itemAttempts = 3
	maxReported  = 100
)

// bulkJob says how to send items of one kind.
type bulkJob[T proto.Message] struct {
	// done names the result for the summary, as in "events published".
	done string
	// parallel is how many batches may be under way. With the default of one,
	// the later of two items of the same name wins.
	parallel int
	// numbers is set where the cells of a CSV file are read as numbers.
	numbers *bulk.NumberOptions
	// send makes one request. It must be safe to repeat, and to call from
	// several goroutines when parallel is set.
	send func(context.Context, peercqv1.PeerCQServiceClient, []T) ([]*peercqv1.ItemError, error)
}

// bulkItem is an item or the reason why it cannot be read.
type bulkItem[T proto.Message] struct {
	// where places the item for the user, as in "line 7". It may be empty.
	where string
	value T
	err   error
}

// open opens a file named on the command line, where "-" is standard input.
func (a *app) open(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(a.stdin), nil
	}
	return os.Open(path)
}

// sendFile sends the rows of a bulk file. It reports each bad row by its line,
// sends the others, and then fails.
func (job bulkJob[T]) sendFile(ctx context.Context, a *app, path string, parse func(*bulk.Row) (T, error)) error {
	file, err := a.open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return job.sendAll(ctx, a, a.countRows(file), func(yield func(bulkItem[T]) bool) {
		rows := bulk.Read(file)
		if job.numbers != nil {
			rows = bulk.DecideNumbers(rows, bulk.NumberOptions{Mark: job.numbers.Mark, Live: sizeOf(file) < 0})
		}
		for row, err := range rows {
			if row.Note != "" {
				a.notef("%s", row.Note)
			}
			item := bulkItem[T]{where: fmt.Sprint("line ", row.Line), err: err}
			if err == nil {
				item.value, item.err = parse(&row)
			}
			if !yield(item) {
				return
			}
		}
	})
}

// countRows sizes the progress bar of a file that can be read twice.
func (a *app) countRows(file io.Reader) int {
	size := sizeOf(file)
	if size < 0 || !isTerminal(a.stderr) {
		return unknownTotal
	}
	return bulk.Count(io.NewSectionReader(file.(*os.File), 0, size))
}

// sizeOf is -1 for anything but a regular file.
func sizeOf(file io.Reader) int64 {
	regular, ok := file.(*os.File)
	if !ok {
		return -1
	}
	info, err := regular.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return -1
	}
	return info.Size()
}

// sendOne sends a single item, silently, and returns its own error.
func (job bulkJob[T]) sendOne(ctx context.Context, a *app, value T) error {
	client, err := a.client()
	if err != nil {
		return err
	}
	batch := []bulkItem[T]{{value: value}}
	return errors.Join(job.sendBatch(ctx, client, batch), batch[0].err)
}

// sendAll sends items in batches, shows progress towards total, and sums up.
func (job bulkJob[T]) sendAll(ctx context.Context, a *app, total int, items iter.Seq[bulkItem[T]]) error {
	client, err := a.client()
	if err != nil {
		return err
	}
	tally := &tally{app: a, progress: a.newProgress(job.done, total)}
	senders, sending := errgroup.WithContext(ctx)
	senders.SetLimit(max(job.parallel, 1))
	for batch := range batches(sending, items) {
		senders.Go(func() error {
			if err := job.sendBatch(sending, client, batch); err != nil {
				return err
			}
			for _, item := range batch {
				tally.add(item.where, item.err)
			}
			return nil
		})
	}
	err = errors.Join(senders.Wait(), ctx.Err())
	tally.progress.close()
	switch {
	case err != nil && tally.sent > 0:
		return fmt.Errorf("stopped after %d %s: %w", tally.sent, job.done, err)
	case err != nil:
		return err
	case tally.failed > 0:
		return fmt.Errorf("%d %s, %d failed", tally.sent, job.done, tally.failed)
	}
	a.notef("%d %s", tally.sent, job.done)
	return nil
}

// sendBatch sends the readable items of batch, and leaves in each its error.
func (job bulkJob[T]) sendBatch(ctx context.Context, client peercqv1.PeerCQServiceClient, batch []bulkItem[T]) error {
	var pending []*bulkItem[T]
	for i := range batch {
		if batch[i].err == nil {
			pending = append(pending, &batch[i])
		}
	}
	for attempt := 1; attempt <= itemAttempts && len(pending) > 0; attempt++ {
		values := make([]T, len(pending))
		for i, item := range pending {
			values[i], item.err = item.value, nil
		}
		failures, err := job.send(ctx, client, values)
		if err != nil {
			return err
		}
		var again []*bulkItem[T]
		for _, failure := range failures {
			if int(failure.Index) >= len(pending) {
				return fmt.Errorf("the peer reports on an item that was not sent: %s", failure.Message)
			}
			item := pending[failure.Index]
			item.err = status.Error(codes.Code(failure.Code), failure.Message)
			if errcode.Retryable(item.err) {
				again = append(again, item)
			}
		}
		pending = again
	}
	return nil
}

// batches reads items on a goroutine of its own, as reading a pipe may block.
func batches[T proto.Message](ctx context.Context, items iter.Seq[bulkItem[T]]) iter.Seq[[]bulkItem[T]] {
	read := make(chan bulkItem[T], batchItems)
	go func() {
		defer close(read)
		for item := range items {
			select {
			case read <- item:
			case <-ctx.Done():
				return
			}
		}
	}()
	return func(yield func([]bulkItem[T]) bool) {
		for more := true; more; {
			var batch []bulkItem[T]
			var linger <-chan time.Time
			for size, late := 0, false; more && !late && len(batch) < batchItems && size < batchBytes; {
				var item bulkItem[T]
				select {
				case item, more = <-read:
					if more {
						batch, size = append(batch, item), size+proto.Size(item.value)
					}
					if linger == nil {
						linger = time.After(batchLinger)
					}
				case <-linger:
					late = true
				case <-ctx.Done():
					return
				}
			}
			if len(batch) > 0 && !yield(batch) {
				return
			}
		}
	}
}

// tally counts the outcomes of bulk work, and reports the failures.
type tally struct {
	app      *app
	progress progress

	mu           sync.Mutex
	sent, failed int
}

func (t *tally) add(where string, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer t.progress.add(1)
	if err == nil {
		t.sent++
		return
	}
	t.progress.clear()
	switch t.failed++; {
	case t.failed == maxReported+1:
		t.app.notef("(further failures are only counted)")
	case t.failed > maxReported:
	case where == "":
		t.app.notef("%s", describe(err))
	default:
		t.app.notef("%s: %s", where, describe(err))
	}
}
