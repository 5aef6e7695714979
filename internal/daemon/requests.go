package daemon

import (
	"context"
	"runtime/debug"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/meter"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// requests counts and times the calls of clients, and keeps a handler that
// panics on one client's input from stopping the peer for everyone.
type requests struct {
	log       hclog.Logger
	total     *prometheus.CounterVec
	durations *prometheus.HistogramVec
}

func (d *Daemon) observeRequests() []grpc.ServerOption {
	metrics := promauto.With(d.registry)
	r := requests{
		log:   d.log,
		total: metrics.NewCounterVec(prometheus.CounterOpts{Name: "peercq_api_requests_total", Help: "Finished calls of clients."}, []string{"method", "code"}),
		durations: metrics.NewHistogramVec(prometheus.HistogramOpts{
			Name: "peercq_api_request_duration_seconds", Help: "Time taken by the calls of clients, without streams.", Buckets: meter.Seconds,
		}, []string{"method"}),
	}
	return []grpc.ServerOption{grpc.ChainUnaryInterceptor(r.unary), grpc.ChainStreamInterceptor(r.stream)}
}

func clientMethod(fullMethod string) (string, bool) {
	return strings.CutPrefix(fullMethod, "/"+peercqv1.PeerCQService_ServiceDesc.ServiceName+"/")
}

func (r requests) unary(ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (_ any, err error) {
	if method, ok := clientMethod(info.FullMethod); ok {
		defer r.finish(method, &err)
		defer func(began time.Time) { r.durations.WithLabelValues(method).Observe(time.Since(began).Seconds()) }(time.Now())
	}
	return handler(ctx, req)
}

func (r requests) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) (err error) {
	if method, ok := clientMethod(info.FullMethod); ok {
		defer r.finish(method, &err)
	}
	return handler(server, stream)
}

func (r requests) finish(method string, err *error) {
	if cause := recover(); cause != nil {
		r.log.Error("a handler panicked", "method", method, "cause", cause, "stack", string(debug.Stack()))
		*err = status.Error(codes.Internal, "the peer met a bug; its log has the details")
	}
	r.total.WithLabelValues(method, status.Code(*err).String()).Inc()
}
