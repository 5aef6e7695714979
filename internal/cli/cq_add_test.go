package cli

import (
	"context"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// queryStates answers with each of its states in turn.
type queryStates struct {
	peercqv1.PeerCQServiceClient
	states []*peercqv1.Query
}

func (c *queryStates) GetQuery(context.Context, *peercqv1.GetQueryRequest, ...grpc.CallOption) (*peercqv1.GetQueryResponse, error) {
	if len(c.states) == 0 {
		return nil, context.DeadlineExceeded
	}
	resp := &peercqv1.GetQueryResponse{Query: c.states[0]}
	c.states = c.states[1:]
	return resp, nil
}

func TestAddShowsTheFirstCheck(t *testing.T) {
	pending := &peercqv1.Query{State: "pending"}
	for want, states := range map[string][]*peercqv1.Query{
		"It reads: 99 €\n":                        {pending, {State: "active", Text: "99 €", LastChange: timestamppb.Now()}},
		"Its check failed: css matches nothing\n": {{State: "pending", Error: "css matches nothing"}},
		"": {pending},
	} {
		a, _, stderr := appFor(t)
		if a.cqShowFirstCheck(t.Context(), &queryStates{states: states}, "camera"); stderr.String() != want {
			t.Errorf("got %q, want %q", stderr, want)
		}
	}
}
