// Goclient watches a price and prints the first notification about it. It needs
// nothing of PeerCQ but the generated client package.
//
//	go run ./examples/goclient -url https://shop.example/x100 -css .price -when 'value < 100'
//
// On a ring with a key, also set PEERCTL_TOKEN and give -ca the output of
// "peerctl key ca".
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func main() {
	query := &peercqv1.QuerySpec{Name: "example", Inbox: "example"}
	peer := flag.String("peer", "127.0.0.1:7400", "address of any peer")
	ca := flag.String("ca", "", "the ring's certificate authority, if it has a key")
	flag.StringVar(&query.Url, "url", "", "page to watch")
	flag.StringVar(&query.Css, "css", "", "selector of the item")
	flag.StringVar(&query.When, "when", "changed", "condition")
	flag.Parse()
	if err := run(context.Background(), *peer, *ca, os.Getenv("PEERCTL_TOKEN"), query, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, peer, ca, token string, query *peercqv1.QuerySpec, out io.Writer) error {
	transport := insecure.NewCredentials()
	if ca != "" {
		var err error
		// Every peer's certificate has this name, whatever its address.
		if transport, err = credentials.NewClientTLSFromFile(ca, "peercq"); err != nil {
			return err
		}
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
	}
	conn, err := grpc.NewClient(peer, grpc.WithTransportCredentials(transport))
	if err != nil {
		return err
	}
	defer conn.Close()
	client := peercqv1.NewPeerCQServiceClient(conn)

	if _, err := client.ApplyQueries(ctx, &peercqv1.ApplyQueriesRequest{Queries: []*peercqv1.QuerySpec{query}}); err != nil {
		return fmt.Errorf("post the query: %w", err)
	}
	stream, err := client.WatchInbox(ctx, &peercqv1.WatchInboxRequest{Inbox: query.Inbox})
	if err != nil {
		return fmt.Errorf("watch the inbox: %w", err)
	}
	for {
		batch, err := stream.Recv()
		if err != nil {
			return fmt.Errorf("watch the inbox: %w", err)
		}
		if len(batch.Notifications) > 0 {
			n := batch.Notifications[0]
			fmt.Fprintf(out, "%s: %s %q\n", n.Name, n.Kind, n.Text)
			// Marked only once it is handled, so that a crash loses nothing.
			_, err := client.MarkRead(ctx, &peercqv1.MarkReadRequest{Inbox: query.Inbox, Ids: []string{n.Id}})
			return err
		}
	}
}
