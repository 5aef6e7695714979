package api

import (
	"context"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// locatePage is the names of one response. The largest names then still fit in
// the 4 MiB that clients accept by default.
const locatePage = 200

func parseAttrs(pairs map[string]string) (attrs.Set, error) {
	set, err := attrs.New(pairs)
	if err != nil {
		return "", invalid("attrs", "%v", err)
	}
	return set, nil
}

func parseRegistration(pb *peercqv1.Registration) (name string, r lbm.Registration, err error) {
	r.Name = pb.GetName()
	if err = checkName("name", r.Name); err == nil {
		r.Attrs, err = parseAttrs(pb.Attrs)
	}
	if err == nil {
		r.TTL, err = lifetime(pb.Ttl, lbm.MaxTTL)
	}
	return r.Name, r, err
}

// RegisterContent registers names under their attribute-value pairs.
func (s *Server) RegisterContent(ctx context.Context, req *peercqv1.RegisterContentRequest) (*peercqv1.RegisterContentResponse, error) {
	if err := s.admit(ctx); err != nil {
		return nil, err
	}
	_, failures, err := runBatch(ctx, s, "registrations", req.Registrations, parseRegistration, func(valid []lbm.Registration, done func([]error)) {
		s.node.Content.Register(auth.CallerFrom(ctx).User, valid, func(outcomes []error, _ lbm.Cost) { done(outcomes) })
	})
	return &peercqv1.RegisterContentResponse{Errors: failures}, err
}

// LocateContent streams every name that has all the given pairs. It reads a page
// only when the client has taken the last, so a slow one costs little memory.
func (s *Server) LocateContent(req *peercqv1.LocateContentRequest, stream grpc.ServerStreamingServer[peercqv1.LocateContentResponse]) error {
	query, err := parseAttrs(req.Attrs)
	if err != nil {
		return err
	}
	type page struct {
		names []lbm.Content
		more  bool
	}
	var locator *lbm.Locator
	for {
		next, ending := await(stream.Context(), s, func(done func(page, error)) {
			if locator == nil {
				locator = s.node.Content.Locator(query, int(req.Limit))
			}
			locator.Next(func(names []lbm.Content, more bool, err error) { done(page{names, more}, err) })
		})
		for names := range slices.Chunk(next.names, locatePage) {
			if err := stream.Send(locateResponse(names)); err != nil {
				return err
			}
		}
		if !next.more {
			return ending
		}
	}
}

func locateResponse(names []lbm.Content) *peercqv1.LocateContentResponse {
	resp := &peercqv1.LocateContentResponse{Contents: make([]*peercqv1.Content, len(names))}
	for i, c := range names {
		resp.Contents[i] = &peercqv1.Content{Name: c.Name, Attrs: c.Attrs.Map(), Expires: timestamppb.New(c.Expires.Truncate(time.Millisecond))}
	}
	return resp
}

var matrixSources = map[peercqv1.MatrixSource]lbm.Discovery{
	peercqv1.MatrixSource_MATRIX_SOURCE_UNSPECIFIED: lbm.FromHead,
	peercqv1.MatrixSource_MATRIX_SOURCE_HEAD:        lbm.FromHead,
	peercqv1.MatrixSource_MATRIX_SOURCE_PROBE:       lbm.ByProbing,
	peercqv1.MatrixSource_MATRIX_SOURCE_CACHE:       lbm.FromCache,
}

// GetMatrix describes the load balancing matrix of one pair.
func (s *Server) GetMatrix(ctx context.Context, req *peercqv1.GetMatrixRequest) (*peercqv1.GetMatrixResponse, error) {
	set, err := parseAttrs(req.Attrs)
	if err != nil {
		return nil, err
	}
	key, err := set.Key()
	if err != nil {
		return nil, invalid("attrs", "%v", err)
	}
	source, known := matrixSources[req.Source]
	if !known {
		return nil, invalid("source", "%d is not a MatrixSource", req.Source)
	}
	size, err := await(ctx, s, func(done func(matrix.Size, error)) { s.node.Content.Size(key, source, done) })
	if err != nil {
		return nil, err
	}
	return &peercqv1.GetMatrixResponse{Partitions: uint32(size.Partitions), Replicas: uint32(size.Replicas)}, nil
}

// DeleteContent withdraws a name.
func (s *Server) DeleteContent(ctx context.Context, req *peercqv1.DeleteContentRequest) (*peercqv1.DeleteContentResponse, error) {
	if err := checkName("name", req.Name); err != nil {
		return nil, err
	}
	err := awaitDone(ctx, s, func(done func(error)) { s.node.Content.Withdraw(auth.CallerFrom(ctx).User, req.Name, done) })
	if err != nil {
		return nil, err
	}
	return &peercqv1.DeleteContentResponse{}, nil
}
