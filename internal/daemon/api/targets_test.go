package api_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (p *peer) expectRefusals(t *testing.T, refusals ...refusal) {
	t.Helper()
	for _, want := range refusals {
		_, err := p.call(t, want.method, want.request)
		if got := status.Convert(err); got.Code() != want.code || !strings.Contains(got.Message(), want.says) {
			t.Errorf("%s %.100s: got %v, want %s with %q", want.method, want.request, err, want.code, want.says)
		}
	}
}

func TestAListedTargetHidesItsSecretsAndKeepsThemWhenSentBack(t *testing.T) {
	p := startPeer(t)
	site := testring.NewSite(t)
	whole := &peercqv1.Target{Name: "phone", Url: site.Set("/SECRET", ""), WebhookSecret: "whsec_SECRETSECRETSECRETSECRETSECRET00"}
	put, err := p.PutTarget(t.Context(), &peercqv1.PutTargetRequest{Target: whole})
	testring.Must(t, err)
	listed, err := p.ListTargets(t.Context(), &peercqv1.ListTargetsRequest{})
	testring.Must(t, err)
	if len(listed.Targets) != 1 || !proto.Equal(listed.Targets[0], put.Target) || strings.Contains(listed.String(), "SECRET") {
		t.Fatalf("put %v, and listed %v", put, listed)
	}

	edited := listed.Targets[0]
	edited.Digest = "1h"
	_, err = p.TestTarget(t.Context(), &peercqv1.TestTargetRequest{Draft: edited})
	testring.Must(t, err)
	_, err = p.PutTarget(t.Context(), &peercqv1.PutTargetRequest{Target: edited})
	testring.Must(t, err)
	_, err = p.TestTarget(t.Context(), &peercqv1.TestTargetRequest{Target: "phone"})
	testring.Must(t, err)
	if visits := len(site.Visits("/SECRET")); visits != 2 {
		t.Errorf("the target had %d samples, want 2", visits)
	}
	// This succeeds only if what is stored is the same, secrets included.
	whole.Digest = "1h"
	_, err = p.PutTarget(t.Context(), &peercqv1.PutTargetRequest{Target: whole, CreateOnly: true})
	testring.Must(t, err)

	p.expectRefusals(t,
		refusal{"PutTarget", `{}`, codes.InvalidArgument, "target: is missing"},
		refusal{"PutTarget", `{"target": {"name": "other", "url": "` + edited.Url + `"}}`, codes.InvalidArgument, "url: was copied from a listing"},
		refusal{"PutTarget", `{"target": {"name": "other", "url": "` + whole.Url + `", "webhook_secret": "***"}}`, codes.InvalidArgument, "webhook_secret: has ***"},
		refusal{"PutTarget", `{"target": {"name": "other", "url": "` + whole.Url + `", "match": {"a b": "c"}}}`, codes.InvalidArgument, "match: "},
		refusal{"PutTarget", `{"target": {"name": "phone", "url": "` + whole.Url + `"}, "create_only": true}`, codes.AlreadyExists, `"phone" exists`},
		refusal{"TestTarget", `{"target": "fone"}`, codes.InvalidArgument, `the nearest is "phone"`},
	)
}

func TestNoSubscriptionNamesAMissingTargetUnlessByForce(t *testing.T) {
	p := startPeer(t)
	page := testring.NewSite(t).Set("/", "text")
	query := func(name, notify string) string {
		return fmt.Sprintf(`{"queries": [{"name": %q, "url": %q, "paused": true, "notify": [%q]}]}`, name, page, notify)
	}
	p.expectRefusals(t,
		refusal{"ApplyQueries", query("camera", "phone"), codes.InvalidArgument, "peerctl target add phone URL"},
		refusal{"PutTarget", `{"target": {"name": "phone", "url": "` + page + `"}}`, codes.OK, ""},
		refusal{"PutTarget", `{"target": {"name": "spare", "url": "` + page + `"}}`, codes.OK, ""},
		refusal{"ApplyQueries", query("camera", "phnoe"), codes.InvalidArgument, `query "camera": notify: no target is named "phnoe"; the nearest is "phone"`},
		refusal{"ApplyQueries", query("camera", "phone"), codes.OK, ""},
		refusal{"SubscribeSearches", `{"searches": [{"name": "news", "query": "word", "notify": ["phone"]}]}`, codes.OK, ""},
		refusal{"SubscribeFilters", `{"filters": [{"name": "wind", "filter": "n = 1", "notify": ["phone"]}]}`, codes.OK, ""},
		refusal{"DeleteTarget", `{"name": "phone"}`, codes.FailedPrecondition, `named by query "camera", saved search "news", event filter "wind"`},
		refusal{"DeleteTarget", `{"name": "spare"}`, codes.OK, ""},
		refusal{"DeleteTarget", `{"name": "spare"}`, codes.NotFound, `the nearest is "phone"`},
	)
	for i := range 5 {
		p.expectRefusals(t, refusal{"ApplyQueries", query(fmt.Sprint("more-", i), "phone"), codes.OK, ""})
	}
	p.expectRefusals(t,
		refusal{"DeleteTarget", `{"name": "phone"}`, codes.FailedPrecondition, `query "more-3", and more`},
		refusal{"DeleteTarget", `{"name": "phone", "force": true}`, codes.OK, ""},
	)
}
