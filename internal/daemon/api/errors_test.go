package api_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/daemon/api"
	"github.com/peercq/peercq/internal/test/testring"
)

type refusal struct {
	method  protoreflect.Name
	request string
	code    codes.Code
	says    string
}

func TestRefusalsHaveTheirCodeAndNameTheCause(t *testing.T) {
	p := startPeer(t)
	site := testring.NewSite(t).Set("/", "text")
	query := func(members string) string { return fmt.Sprintf(`{"url": %q, %s}`, site, members) }
	refusals := []refusal{
		{"ApplyQueries", `{"queries": [{"name": "a"}]}`, codes.InvalidArgument, `query "a": url`},
		{"ApplyQueries", `{"queries": [` + query(`"name": "good"`) + `,` + query(`"name": "a", "every": "often"`) + `]}`, codes.InvalidArgument, `query "a": every`},
		{"ApplyQueries", `{"queries": [` + query(`"name": "a"`) + `,` + query(`"name": "a"`) + `]}`, codes.InvalidArgument, "given twice"},
		{"TryQuery", `{}`, codes.InvalidArgument, "query: is missing"},
		{"TryQuery", `{"query": ` + query(`"css": "p[["`) + `}`, codes.InvalidArgument, "css: "},
		{"TryQuery", `{"query": {"url": "` + site + `missing"}}`, codes.FailedPrecondition, "404"},
		{"ListQueries", `{"state": "asleep"}`, codes.InvalidArgument, `state: "asleep" is not one of`},

		{"GetInbox", `{"inbox": "a\nb"}`, codes.InvalidArgument, "inbox: "},
		{"WatchInbox", `{"inbox": "a\nb"}`, codes.InvalidArgument, "inbox: "},
		{"ListNotifications", `{"inbox": "a\nb"}`, codes.InvalidArgument, "inbox: "},
		{"MarkRead", `{"ids": ["7"]}`, codes.InvalidArgument, `ids: "7" is not a notification's id`},
		{"MarkRead", `{"all": true, "ids": ["` + strings.Repeat("0", 32) + `"]}`, codes.InvalidArgument, "all: "},
		{"ListDeliveries", `{"state": "lost"}`, codes.InvalidArgument, `state: "lost"`},
		{"ListDeliveries", `{"notification_ids": ["7"]}`, codes.InvalidArgument, "notification_ids: "},
		{"RetryDeliveries", `{"notification_ids": ["7"]}`, codes.InvalidArgument, "notification_ids: "},
		{"TestTarget", `{"target": "pigeon"}`, codes.InvalidArgument, "target: "},
		{"TestTarget", `{"target": "` + site + `", "webhook_secret": "plain"}`, codes.InvalidArgument, "webhook_secret: "},
		{"TestTarget", `{"target": "` + site + `missing"}`, codes.FailedPrecondition, "404"},

		{"LocateContent", `{}`, codes.InvalidArgument, "attrs: "},
		{"GetMatrix", `{"attrs": {"a": "1", "b": "2"}}`, codes.InvalidArgument, "attrs: "},
		{"GetMatrix", `{"attrs": {"a": "1"}, "source": 99}`, codes.InvalidArgument, "source: 99"},
		{"PutIndexEntry", `{"value": "v"}`, codes.InvalidArgument, "key: must not be empty"},
		{"PutIndexEntry", `{"key": "k"}`, codes.InvalidArgument, "value: must not be empty"},
		{"PutIndexEntry", `{"key": "k", "value": "v", "ttl": "-1s"}`, codes.InvalidArgument, "ttl: -1s is not between"},
		{"GetIndexEntries", `{"key": "` + strings.Repeat("k", 5000) + `"}`, codes.InvalidArgument, "key: has 5000 bytes"},
		{"DeleteIndexEntry", `{"key": "k"}`, codes.InvalidArgument, "value: must not be empty"},
		{"Lookup", `{}`, codes.InvalidArgument, "key: must not be empty"},
		{"RevokeToken", `{"user": "ada"}`, codes.FailedPrecondition, "no key"},
	}
	for _, method := range []protoreflect.Name{
		"GetQuery", "GetQueryValue", "PauseQuery", "ResumeQuery", "CheckQuery", "ListQueryHistory", "DeleteQuery", "DeleteSearch", "DeleteFilter", "DeleteContent",
	} {
		refusals = append(refusals,
			// The file that had it was refused whole.
			refusal{method, `{"name": "good"}`, codes.NotFound, `"good"`},
			refusal{method, `{}`, codes.InvalidArgument, "name: must not be empty"},
			refusal{method, `{"name": "a\u001bb"}`, codes.InvalidArgument, "control characters"},
			refusal{method, `{"name": "` + strings.Repeat("a", api.MaxName+1) + `"}`, codes.InvalidArgument, "name: has 201 bytes"})
	}
	p.expectRefusals(t, refusals...)
}

func TestTheItemsOfABatchFailOneByOne(t *testing.T) {
	p := startPeer(t)
	for _, c := range []struct {
		method                protoreflect.Name
		list, good, bad, says string
	}{
		{"SubscribeSearches", "searches", `{"name": "a", "query": "word"}`, `{"name": "b", "query": "title:("}`, "query: "},
		{"SubscribeSearches", "searches", `{"name": "a", "query": "word"}`, `{"query": "word"}`, "name: "},
		{"SubscribeFilters", "filters", `{"name": "a", "filter": "n = 1"}`, `{"name": "b", "filter": "n >"}`, "filter: "},
		{"SubscribeFilters", "filters", `{"name": "a", "filter": "n = 1"}`, `{"name": "b", "filter": "n = 1", "notify": ["pigeon"]}`, "notify"},
		{"PublishDocuments", "documents", `{"fields": {"title": "word"}}`, `{"id": "empty"}`, "no fields"},
		{"PublishEvents", "events", `{"json": "{\"n\": 1}"}`, `{"json": "{"}`, "event: "},
		{"PublishEvents", "events", `{"json": "{\"n\": 1}"}`, `{"json": "{}", "strings": {"a": "b"}}`, "json: "},
		{"RegisterContent", "registrations", `{"name": "a", "attrs": {"a": "1"}}`, `{"name": "b"}`, "attrs: "},
		{"RegisterContent", "registrations", `{"name": "a", "attrs": {"a": "1"}}`, `{"name": "b", "attrs": {"a": "1"}, "ttl": "0s"}`, "ttl: "},
	} {
		resp, err := p.call(t, c.method, fmt.Sprintf(`{%q: [%s, %s, %[2]s]}`, c.list, c.good, c.bad))
		testring.Must(t, err)
		failures := field(resp, "errors").List()
		if failures.Len() != 1 {
			t.Errorf("%s with %s: %v", c.method, c.bad, resp)
			continue
		}
		failure := failures.Get(0).Message()
		code := codes.Code(field(failure, "code").Uint())
		if field(failure, "index").Uint() != 1 || code != codes.InvalidArgument || !strings.Contains(field(failure, "message").String(), c.says) {
			t.Errorf("%s with %s: %v", c.method, c.bad, resp)
		}
	}
}
