package api

import (
	"cmp"
	"context"
	"math"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/text/diff"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// A diff fits into one answer of gRPC's usual size.
	maxDiffBytes = 3 << 20
	// Side by side there are at most so many rows, with so many unchanged lines around each change.
	maxDiffRows = 5000
	contextRows = 3
)

// version reads one text of the caller's query, or fails with NotFound.
func (s *Server) version(ctx context.Context, name string, wanted *cqpb.VersionRequest) (*peercqv1.QueryVersion, error) {
	number := wanted.Version
	found, err := onQuery(ctx, s, name, func(user, name string, done func(*peercqv1.QueryVersion, error)) {
		wanted.User = user
		wanted.Name = name
		s.node.Queries.Version(wanted, done)
	})
	switch {
	case err != nil || found != nil:
		return found, err
	case wanted.Preceding:
		return nil, status.Errorf(codes.FailedPrecondition, "query %q has no version before %d to compare it with", name, number)
	case number == 0:
		return nil, status.Errorf(codes.FailedPrecondition, "query %q has no text yet; 'peerctl cq get' shows its state", name)
	}
	return nil, status.Errorf(codes.NotFound, "query %q has no version %d", name, number)
}

// GetQueryVersion implements the client service.
func (s *Server) GetQueryVersion(ctx context.Context, req *peercqv1.GetQueryVersionRequest) (*peercqv1.GetQueryVersionResponse, error) {
	found, err := s.version(ctx, req.Name, &cqpb.VersionRequest{Version: req.Version, WithScreenshot: req.WithScreenshot})
	return &peercqv1.GetQueryVersionResponse{Version: found}, err
}

// DiffQuery implements the client service.
func (s *Server) DiffQuery(ctx context.Context, req *peercqv1.DiffQueryRequest) (*peercqv1.DiffQueryResponse, error) {
	to, err := s.version(ctx, req.Name, &cqpb.VersionRequest{Version: req.To})
	if err != nil {
		return nil, err
	}
	from, err := s.version(ctx, req.Name, &cqpb.VersionRequest{Version: cmp.Or(req.From, to.Version), Preceding: req.From == 0})
	if err != nil {
		return nil, err
	}
	before, after := comparableTexts(from, to)
	from.Text = ""
	to.Text = ""
	resp := &peercqv1.DiffQueryResponse{From: from, To: to}
	if req.SideBySide {
		resp.Rows, resp.Truncated = changedRows(diff.Rows(before, after))
	} else {
		resp.Diff, resp.Truncated = diff.UnifiedWithin(before, after, maxDiffBytes)
	}
	return resp, nil
}

// comparableTexts cuts a whole text like one of which only the beginning is stored,
// or its rest would pass for a change.
func comparableTexts(from, to *peercqv1.QueryVersion) (before, after string) {
	limit := math.MaxInt
	for _, v := range []*peercqv1.QueryVersion{from, to} {
		if v.Truncated {
			limit = min(limit, len(v.Text))
		}
	}
	return spec.Clip(from.Text, limit), spec.Clip(to.Text, limit)
}

func isChanged(row diff.Row) bool { return row.Old == nil || row.Old.Kind != diff.Same }

// changedRows folds the unchanged rows that are far from any change.
func changedRows(all []diff.Row) (rows []*peercqv1.DiffRow, truncated bool) {
	size := 0
	for i, row := range all {
		if !slices.ContainsFunc(all[max(i-contextRows, 0):min(i+contextRows+1, len(all))], isChanged) {
			if len(rows) == 0 || rows[len(rows)-1].Skipped == 0 {
				rows = append(rows, new(peercqv1.DiffRow))
			}
			rows[len(rows)-1].Skipped++
			continue
		}
		shown := &peercqv1.DiffRow{Changed: isChanged(row)}
		if row.Old != nil {
			shown.From = &peercqv1.DiffLine{Number: uint32(row.Old.Old), Pieces: piecesOf(row.Old)}
		}
		if row.New != nil {
			shown.To = &peercqv1.DiffLine{Number: uint32(row.New.New), Pieces: piecesOf(row.New)}
		}
		size += proto.Size(shown)
		if len(rows) >= maxDiffRows || size > maxDiffBytes {
			return rows, true
		}
		rows = append(rows, shown)
	}
	return rows, false
}

// piecesOf alternates what has stayed and what has changed.
func piecesOf(line *diff.Line) []string {
	pieces := []string{""}
	for _, span := range line.Spans {
		lastChanged := len(pieces)%2 == 0
		if span.Changed == lastChanged {
			pieces[len(pieces)-1] += span.Text
		} else {
			pieces = append(pieces, span.Text)
		}
	}
	return pieces
}
