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

A file is checked first, and a pipe as it is read. The ring serves nothing until all
is stored, and a restore that was interrupted is finished by running it again. The
restored ring tells nothing a second time, and never joins the one that was saved.`,
		Example: `  peerctl restore ring.backup
  peerctl restore --dry-run ring.backup`,
		RunE: func(cmd *cobra.Command, args []string) error {
			in := a.stdin
			if args[0] != "-" {
				file, err := os.Open(args[0])
				if err != nil {
					return err
				}
				defer file.Close()
				in = file
			}
			verb, work := "Restored", a.restore
			if onlyCheck {
				verb, work = "The backup is sound, and holds", checkBackup
			}
			holds, err := work(cmd.Context(), in)
			if err != nil {
				return err
			}
			taken := holds.Time.AsTime().Local().Format(time.DateTime)
			return a.printText(holds, fmt.Sprintf("%s %d records of the ring %q, as of %s.", verb, holds.Records, holds.Ring, taken))
		},
	}
	cmd.Flags().BoolVar(&onlyCheck, "dry-run", false, "only check the file, which needs no peer")
	return cmd
}

func checkBackup(_ context.Context, in io.Reader) (*peercqv1.RestoreResponse, error) {
	file, err := backupfile.Verify(bufio.NewReader(in))
	if err != nil {
		return nil, err
	}
	return &peercqv1.RestoreResponse{Records: uint32(file.Records), Time: timestamppb.New(time.Unix(file.Header.Time, 0)), Ring: file.Header.Ring}, nil
}

// restore checks a file before the ring sees any of it, and begins again at the next
// peer if its own goes down. A pipe allows neither, and is checked by the peer alone.
func (a *app) restore(ctx context.Context, in io.Reader) (restored *peercqv1.RestoreResponse, err error) {
	client, err := a.client()
	if err != nil {
		return nil, err
	}
	if rewind(in) != nil {
		return a.sendBackup(ctx, client, in)
	}
	if _, err := checkBackup(ctx, in); err != nil {
		return nil, err
	}
	err = a.conn.retry(ctx, func(conn *grpc.ClientConn, _ func()) error {
		if err := rewind(in); err != nil {
			return err
		}
		restored, err = a.sendBackup(ctx, peercqv1.NewPeerCQServiceClient(conn), in)
		return err
	})
	return restored, err
}

func rewind(in io.Reader) error {
	file, ok := in.(io.Seeker)
	if !ok {
		return errors.ErrUnsupported
	}
	_, err := file.Seek(0, io.SeekStart)
	return err
}

func (a *app) sendBackup(ctx context.Context, client peercqv1.PeerCQServiceClient, in io.Reader) (*peercqv1.RestoreResponse, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := client.Restore(localDeadline{ctx})
	if err != nil {
		return nil, err
	}
	bar := a.newProgress("MiB restored", unknownTotal)
	defer bar.close()
	for {
		piece := make([]byte, restorePiece)
		n, err := io.ReadFull(in, piece)
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, err
		}
		// If the peer has ended the stream, its answer says why.
		if n == 0 || stream.Send(&peercqv1.RestoreRequest{Data: piece[:n]}) != nil {
			return stream.CloseAndRecv()
		}
		bar.add(1)
	}
}
