package daemon

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"google.golang.org/grpc"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
)

// A loop that does not get to a health check or a scrape in this time is stuck.
const loopTimeout = 5 * time.Second

const loopStuck = "the peer's loop is stuck or has stopped"

func (d *Daemon) serveHTTP(listener net.Listener, rpcServer *grpc.Server) error {
	listener, handler, err := d.security.serveWeb(listener, rpcServer, d.operations())
	if err != nil {
		return err
	}
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          d.log.Named("http").StandardLogger(&hclog.StandardLoggerOptions{ForceLevel: hclog.Debug}),
	}
	d.onClose(func() {
		ctx, cancel := context.WithTimeout(context.Background(), d.grace())
		defer cancel()
		if server.Shutdown(ctx) != nil {
			server.Close()
		}
	})
	go d.serve(server.Serve, listener)
	return nil
}

// operations serves the routes that need no token.
func (d *Daemon) operations() http.Handler {
	d.registry.MustRegister(collector{d}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(d.registry, promhttp.HandlerOpts{
		ErrorLog: d.log.StandardLogger(&hclog.StandardLoggerOptions{ForceLevel: hclog.Error}),
		// One bad series must not hide the others.
		ErrorHandling:       promhttp.ContinueOnError,
		MaxRequestsInFlight: 8,
	}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		answerCheck(w, d.onLoop(func() {}), loopStuck)
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		state, _ := d.health.Check(r.Context(), &healthpb.HealthCheckRequest{})
		if state.GetStatus() == healthpb.HealthCheckResponse_SERVING {
			answerCheck(w, true, "")
			return
		}
		answerCheck(w, false, d.whyNotReady())
	})
	return mux
}

func (d *Daemon) whyNotReady() string {
	waiting := make(chan string, 1)
	answered := d.onLoop(func() { waiting <- d.peer.Waiting() })
	if !answered {
		return loopStuck
	}
	return cmp.Or(<-waiting, "the peer is joining or leaving the ring")
}

func answerCheck(w http.ResponseWriter, ok bool, otherwise string) {
	if ok {
		fmt.Fprintln(w, "ok")
	} else {
		http.Error(w, otherwise, http.StatusServiceUnavailable)
	}
}

// onLoop reports whether fn has run in time. If not, it may still run later.
func (d *Daemon) onLoop(fn func()) bool {
	ran := make(chan struct{})
	d.loop.Post(func() {
		fn()
		close(ran)
	})
	select {
	case <-ran:
		return true
	case <-d.loop.Done():
	case <-time.After(loopTimeout):
	}
	return false
}
