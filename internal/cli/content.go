package cli

import (
	"context"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/peercq/peercq/internal/lbm/attrs"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) contentCommand() *cobra.Command {
	return group("content", "Register names and locate them by their attributes",
		a.contentRegisterCommand(), a.contentLocateCommand(), a.contentMatrixCommand(), a.contentRemoveCommand())
}

// contentPairs reads ATTR=VALUE arguments. One that lacks the form is wrong usage.
func contentPairs(args []string) (map[string]string, error) {
	set, err := attrs.Parse(args...)
	if len(args) == 0 || slices.ContainsFunc(args, func(arg string) bool { return !strings.Contains(arg, "=") }) {
		return nil, usagef("%w", err)
	}
	return set.Map(), err
}

// contentWords writes pairs as they would be typed.
func contentWords(pairs map[string]string) string {
	words := slices.Sorted(maps.Keys(pairs))
	for i, attribute := range words {
		value := pairs[attribute]
		if strings.ContainsAny(value, " \t\n\"") {
			value = strconv.Quote(value)
		}
		words[i] += "=" + value
	}
	return strings.Join(words, " ")
}

func (a *app) contentLocateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "locate ATTR=VALUE...",
		Short: "List every name that has all these pairs",
		Long: "List every name that has all these pairs, in no particular order.\n" +
			"If some names are out of reach, it lists the others and then fails.",
		Example: "  peerctl content locate road=icy city=Oslo",
	}
	limit := cmd.Flags().Uint32("limit", 0, "stop after this many names; 0 is no limit")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		pairs, err := contentPairs(args)
		if err != nil {
			return err
		}
		open := func(ctx context.Context, client peercqv1.PeerCQServiceClient) (grpc.ServerStreamingClient[peercqv1.LocateContentResponse], error) {
			return client.LocateContent(ctx, &peercqv1.LocateContentRequest{Attrs: pairs, Limit: *limit})
		}
		// Another peer starts again from the beginning.
		table, seen := a.newTable("NAME", "EXPIRES", "ATTRS"), map[string]bool{}
		err = follow(cmd.Context(), a, open, func(page *peercqv1.LocateContentResponse) error {
			for _, c := range page.Contents {
				if seen[c.Name] {
					continue
				}
				seen[c.Name] = true
				if err := table.add(c, c.Name, relative(c.Expires.AsTime()), contentWords(c.Attrs)); err != nil {
					return err
				}
				if len(seen) == int(*limit) {
					return io.EOF
				}
			}
			return nil
		})
		return table.finishAfter(err, "No name has these pairs.")
	}
	return cmd
}

func (a *app) contentMatrixCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "matrix ATTR=VALUE",
		Short: "Show over how many peers a pair is spread",
		Long: "Show the size of a pair's load balancing matrix. Partitions share its names, and replicas its queries.\n" +
			"For a dependent attribute, also give the pairs that it depends on.",
		Example: "  peerctl content matrix city=Oslo",
	}
	from := cmd.Flags().String("from", "head", "where to learn the size: head, cache or probe")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		pairs, err := contentPairs(args)
		if err != nil {
			return err
		}
		source := peercqv1.MatrixSource_value["MATRIX_SOURCE_"+strings.ToUpper(*from)]
		if source == 0 {
			return usagef("--from %q is not one of head, cache and probe", *from)
		}
		client, err := a.client()
		if err != nil {
			return err
		}
		size, err := client.GetMatrix(cmd.Context(), &peercqv1.GetMatrixRequest{Attrs: pairs, Source: peercqv1.MatrixSource(source)})
		if err != nil {
			return err
		}
		return a.printDetails(size, "Partitions", strconv.Itoa(int(size.Partitions)), "Replicas", strconv.Itoa(int(size.Replicas)))
	}
	return cmd
}

func (a *app) contentRemoveCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "rm NAME...",
		Short:   "Withdraw names",
		Example: "  peerctl content rm camera-5562",
		Args:    cobra.MinimumNArgs(1),
		RunE: a.forEachName("Withdrew %s.", func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
			_, err := client.DeleteContent(ctx, &peercqv1.DeleteContentRequest{Name: name})
			return err
		}),
	}
}
