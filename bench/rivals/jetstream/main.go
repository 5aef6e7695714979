// Command jetstream is the NATS side of "ringbench events-nats": a server of a
// three-node JetStream cluster that syncs every write, and a publisher.
//
//	jetstream serve DIR CLIENT-ADDRESS OWN-ROUTE ALL-ROUTES
//	jetstream create CLIENT-ADDRESS
//	jetstream publish CLIENT-ADDRESS COUNT
package main

import (
	"context"
	"log"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	subject      = "events"
	messageBytes = 200
	inFlight     = 1000
)

func main() {
	switch args := os.Args[1:]; {
	case len(args) == 5 && args[0] == "serve":
		serve(args[1], netip.MustParseAddrPort(args[2]), netip.MustParseAddrPort(args[3]), args[4])
	case len(args) == 2 && args[0] == "create":
		create(args[1])
	case len(args) == 3 && args[0] == "publish":
		publish(args[1], must(strconv.Atoi(args[2])))
	default:
		log.Fatal("this is run by: go run ./bench/ringbench events-nats")
	}
}

func serve(dir string, clients, route netip.AddrPort, routes string) {
	s := must(server.NewServer(&server.Options{
		ServerName: "n" + strconv.Itoa(int(route.Port())),
		Host:       clients.Addr().String(), Port: int(clients.Port()),
		JetStream: true, StoreDir: dir, SyncAlways: true,
		Cluster: server.ClusterOpts{Name: "bench", Host: route.Addr().String(), Port: int(route.Port())},
		Routes:  server.RoutesFromStr("nats://" + strings.ReplaceAll(routes, ",", ",nats://")),
	}))
	s.Start()
	s.WaitForShutdown()
}

func connect(address string) jetstream.JetStream {
	return must(jetstream.New(must(nats.Connect(address)), jetstream.WithPublishAsyncMaxPending(2*inFlight), jetstream.WithPublishAsyncTimeout(time.Minute)))
}

// create fails until the cluster has formed.
func create(address string) {
	must(connect(address).CreateStream(context.Background(), jetstream.StreamConfig{Name: subject, Subjects: []string{subject}, Replicas: 3}))
}

func publish(address string, count int) {
	stream, message := connect(address), make([]byte, messageBytes)
	pending := make(chan jetstream.PubAckFuture, inFlight)
	go func() {
		defer close(pending)
		for range count {
			pending <- must(stream.PublishAsync(subject, message))
		}
	}()
	for ack := range pending {
		select {
		case <-ack.Ok():
		case err := <-ack.Err():
			log.Fatal(err)
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
