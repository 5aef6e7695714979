package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/host/backupfile"
	"github.com/peercq/peercq/internal/text/bytesize"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// backupSummary is what backup prints for scripts.
type backupSummary struct {
	File    string    `json:"file"`
	Records uint64    `json:"records"`
	Bytes   int64     `json:"bytes"`
	Time    time.Time `json:"time"`
}

func (a *app) backupCommand() *cobra.Command {
	return &cobra.Command{
		Use: "backup FILE", Short: "Save the whole ring to a file, while it runs", Args: cobra.ExactArgs(1),
		Long: `Save the whole ring to a file, while it runs: every user's queries with their
states and history, inboxes, subscriptions, targets, and revocations. It needs an admin.

The file holds secrets, unencrypted. It takes the place of an earlier one only once
it is complete. "-" is standard output.`,
		Example: `  peerctl backup ring.backup
  peerctl backup - | age -r "$RECIPIENT" > ring.backup.age`,
		RunE: func(cmd *cobra.Command, args []string) error {
			summary := backupSummary{File: args[0]}
			save := func(out io.Writer) error { return a.saveBackup(cmd.Context(), out, &summary) }
			if summary.File == "-" {
				if isTerminal(a.stdout) {
					return usagef("a backup is not text; give a file, or send the output to a program")
				}
				return save(a.stdout)
			}
			if err := replaceFile(summary.File, save); err != nil {
				return err
			}
			return a.printText(summary, fmt.Sprintf("Saved %d records to %s (%s).", summary.Records, summary.File, bytesize.Format(summary.Bytes)))
		},
	}
}

// saveBackup checks the file as it passes, so that success means one that restore takes.
func (a *app) saveBackup(ctx context.Context, out io.Writer, summary *backupSummary) error {
	client, err := a.client()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := client.Backup(ctx, &peercqv1.BackupRequest{})
	if err != nil {
		return err
	}
	bar := a.newProgress("KiB saved", unknownTotal)
	defer bar.close()
	pieces := &backupfile.Pieces{Next: func() ([]byte, error) {
		resp, err := stream.Recv()
		summary.Bytes += int64(len(resp.GetData()))
		bar.add(len(resp.GetData()) >> 10)
		if err == nil {
			_, err = out.Write(resp.Data)
		}
		return resp.GetData(), err
	}}
	file, err := backupfile.Verify(pieces)
	if err != nil {
		return err
	}
	summary.Records = file.Records
	summary.Time = time.Unix(file.Header.Time, 0).UTC()
	return nil
}

// replaceFile has write fill a file that only its owner may read, and gives that its
// name only if all goes well. A pipe or a device is written to as it is.
func replaceFile(path string, write func(io.Writer) error) error {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		device, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(device), device.Close())
	}
	linked, err := filepath.EvalSymlinks(path)
	if err == nil {
		path = linked
	}
	draft, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.partial")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(draft.Name())
	err = write(draft)
	if err := cmp.Or(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}
