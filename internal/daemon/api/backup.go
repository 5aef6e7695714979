package api

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/host/backupfile"
	"github.com/peercq/peercq/internal/records/revocation"
	"github.com/peercq/peercq/internal/wire/replicapb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// One message of a backup or a restore carries at most this many bytes.
const pieceBytes = 1 << 20

// Backup asks for a page only when the client has taken the last.
func (s *Server) Backup(_ *peercqv1.BackupRequest, stream grpc.ServerStreamingServer[peercqv1.BackupResponse]) error {
	ctx := stream.Context()
	backup, err := await(ctx, s, s.node.BeginBackup)
	if err != nil {
		return err
	}
	header := &replicapb.BackupFrame_Header{Id: rand.Uint32(), Time: time.Now().Unix(), Ring: s.node.Ring.Config().Name, Release: env.Release}
	file, err := backupfile.NewWriter(pieceSender{stream}, header)
	if err != nil {
		return err
	}
	for !backup.Finished() {
		entries, err := await(ctx, s, backup.Next)
		if err != nil {
			return status.Errorf(status.Code(err), "the backup is incomplete: %s", status.Convert(err).Message())
		}
		if err := file.Write(entries); err != nil {
			return err
		}
	}
	s.config.Log.Info("a backup has been taken", "by", auth.CallerFrom(ctx).User)
	return file.Close()
}

type pieceSender struct {
	stream grpc.ServerStreamingServer[peercqv1.BackupResponse]
}

func (w pieceSender) Write(data []byte) (int, error) {
	for piece := range slices.Chunk(data, pieceBytes) {
		if err := w.stream.Send(&peercqv1.BackupResponse{Data: piece}); err != nil {
			return 0, err
		}
	}
	return len(data), nil
}

// Restore takes the next piece only when the ring has stored the last.
func (s *Server) Restore(stream grpc.ClientStreamingServer[peercqv1.RestoreRequest, peercqv1.RestoreResponse]) error {
	ctx := stream.Context()
	file, err := backupfile.NewReader(&backupfile.Pieces{Next: func() ([]byte, error) {
		req, err := stream.Recv()
		return req.GetData(), err
	}})
	if err != nil {
		return badBackup(err)
	}
	if file.Header.Release > env.Release {
		return status.Error(codes.FailedPrecondition, "the backup was taken by a later release; restore it into peers of that one")
	}
	err = awaitDone(ctx, s, func(done func(error)) { s.node.BeginRestore(file.Header.Id, done) })
	if err != nil {
		return err
	}
	for {
		entries, err := file.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			refusal := status.Convert(badBackup(err))
			return status.Errorf(refusal.Code(), "%s. The ring serves nothing until a sound copy of it is restored, or its data folders are emptied", refusal.Message())
		}
		err = awaitDone(ctx, s, func(done func(error)) { s.node.Records.Import(entries, done) })
		if err != nil {
			return err
		}
	}
	if err := awaitDone(ctx, s, s.node.FinishRestore); err != nil {
		return err
	}
	s.config.Log.Info("a backup has been restored", "by", auth.CallerFrom(ctx).User, "records", file.Records)
	s.awaitRevocations(ctx)
	return stream.SendAndClose(&peercqv1.RestoreResponse{
		Records: saturate(file.Records), Time: timestamppb.New(time.Unix(file.Header.Time, 0)), Ring: file.Header.Ring,
	})
}

// awaitRevocations returns once every peer has had the time to learn the restored ones.
func (s *Server) awaitRevocations(ctx context.Context) {
	if s.config.Auth.Revocations == nil {
		return
	}
	select {
	case <-time.After(revocation.Spread):
	case <-ctx.Done():
	}
}

// badBackup leaves the errors of the stream itself as they are.
func badBackup(err error) error {
	if _, ofStream := status.FromError(err); ofStream {
		return err
	}
	return status.Error(codes.InvalidArgument, err.Error())
}
