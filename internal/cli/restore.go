package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/host/backupfile"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const restorePiece = 1 << 20

func (a *app) restoreCommand() *cobra.Command {
	var onlyCheck bool
	cmd := &cobra.Command{
		Use: "restore FILE", Short: "Fill a ring without data from a backup", Args: cobra.ExactArgs(1),
		Long: `Fill a ring without data from a backup. It needs an admin. "-" is standard input.

The whole file is checked first. The ring then serves nothing until all of it is
stored, and a restore that was interrupted is finished by running it again. The
restored ring tells nothing a second time, and never joins the one that was saved.`,
		Example: `  peerctl restore ring.backup
  peerctl restore --dry-run ring.backup`,
		RunE: func(cmd *cobra.Command, args []string) error {
			file, closeFile, err := a.openRereadable(args[0])
			if err != nil {
				return err
			}
			defer closeFile()
			checked, err := backupfile.Verify(bufio.NewReader(file))
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			taken := time.Unix(checked.Header.Time, 0)
			holds := fmt.Sprintf("%d records of the ring %q, as of %s", checked.Records, checked.Header.Ring, taken.Format(time.DateTime))
			if onlyCheck {
				found := &peercqv1.RestoreResponse{Records: uint32(checked.Records), Time: timestamppb.New(taken), Ring: checked.Header.Ring}
				return a.printText(found, "The backup is sound, and holds "+holds+".")
			}
			restored, err := a.restore(cmd.Context(), file)
			if err != nil {
				return err
			}
			return a.printText(restored, "Restored "+holds+".")
		},
	}
	cmd.Flags().BoolVar(&onlyCheck, "dry-run", false, "only check the file, which needs no peer")
	return cmd
}

// openRereadable copies what can be read only once, such as a pipe, to a private file.
func (a *app) openRereadable(path string) (file *os.File, closeFile func(), err error) {
	once := a.stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, nil, err
		}
		_, err = file.Seek(0, io.SeekStart)
		if err == nil {
			return file, func() { file.Close() }, nil
		}
		defer file.Close()
		once = file
	}
	file, err = os.CreateTemp("", "peerctl-restore-")
	if err != nil {
		return nil, nil, err
	}
	closeFile = func() {
		file.Close()
		os.Remove(file.Name())
	}
	_, err = io.Copy(file, once)
	if err == nil {
		_, err = file.Seek(0, io.SeekStart)
	}
	if err != nil {
		closeFile()
		return nil, nil, err
	}
	return file, closeFile, nil
}

// restore begins again at the next peer if its own goes down.
func (a *app) restore(ctx context.Context, file *os.File) (restored *peercqv1.RestoreResponse, err error) {
	if _, err := a.client(); err != nil {
		return nil, err
	}
	err = a.conn.retry(ctx, func(conn *grpc.ClientConn, _ func()) error {
		restored, err = a.sendBackup(ctx, peercqv1.NewPeerCQServiceClient(conn), file)
		return err
	})
	return restored, err
}

func (a *app) sendBackup(ctx context.Context, client peercqv1.PeerCQServiceClient, file *os.File) (*peercqv1.RestoreResponse, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := client.Restore(localDeadline{ctx})
	if err != nil {
		return nil, err
	}
	bar := a.newProgress("MiB restored", unknownTotal)
	defer bar.close()
	for offset := int64(0); ; offset += restorePiece {
		piece := make([]byte, restorePiece)
		n, err := file.ReadAt(piece, offset)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		// If the peer has ended the stream, its answer says why.
		if n == 0 || stream.Send(&peercqv1.RestoreRequest{Data: piece[:n]}) != nil {
			return stream.CloseAndRecv()
		}
		bar.add(1)
	}
}
