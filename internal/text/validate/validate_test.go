package validate

import (
	"errors"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// query is a valid spec with some fields replaced.
func query(t *testing.T, fields string) *peercqv1.QuerySpec {
	t.Helper()
	q, given := &peercqv1.QuerySpec{Name: "camera", Url: "https://shop.example/x100"}, new(peercqv1.QuerySpec)
	if err := prototext.Unmarshal([]byte(fields), given); err != nil {
		t.Fatal(err)
	}
	proto.Merge(q, given)
	return q
}

func TestEachMistakeNamesItsFieldWithAnExample(t *testing.T) {
	for fields, want := range map[string]string{
		`name: "a\nb"`:                      "name",
		`url: "shop.example"`:               "url",
		`url: "content:?"`:                  "url",
		`url: "content:?road=icy" css: "p"`: "url",
		`timeout: "soon"`:                   "timeout",
		`timeout: "1h"`:                     "timeout",
		`css: "p["`:                         "css",
		`report: {jq: ".["}`:                "report.jq",
		`report: {url: "ftp://a"}`:          "report.url",
		`when: "value <"`:                   "when",
		`every: "500ms"`:                    "every",
		`every: "0"`:                        "every",
		`every: "5m" cron: "@daily"`:        "cron",
		`cron: "@daily" timezone: "Mars/X"`: "timezone",
		`timezone: "Local"`:                 "timezone",
		`confirm: -1`:                       "confirm",
		`confirm: 2 feed: true`:             "confirm",
		`when: "value < 9" feed: true`:      "when",
		`stop: {after: "0s"}`:               "stop.after",
		`stop: {at: "tomorrow"}`:            "stop.at",
		`stop: {count: -1}`:                 "stop.count",
		`stop: {when: "price"}`:             "stop.when",
		`notify: "hooks.example/hunter2"`:   "notify",
		`webhook_secret: "hunter2!"`:        "webhook_secret",
		`inbox: "a\tb"`:                     "inbox",
		`labels: {key: "a b" value: "c"}`:   "labels",
		`publish: "events"`:                 "publish",
	} {
		err := Query(query(t, fields))
		if mistake, ok := errors.AsType[*field.Error](err); !ok || mistake.Name != want || mistake.Example == "" || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want a mistake in %s", fields, err, want)
		}
	}
}

func TestWhatSharesAFetchAndWhatKeepsItsMemory(t *testing.T) {
	for _, c := range []struct {
		fields               string
		sameGroup, sameWatch bool
	}{
		{`url: "https://SHOP.example:443/x100#reviews" when: "value < 3" every: "1h" timeout: "3s"`, true, true},
		{`css: ".price"`, true, false},
		{`sort: true`, true, false},
		{`headers: {key: "Authorization" value: "x"}`, false, false},
		{`url: "https://ada:x@shop.example/x100"`, false, false},
	} {
		a, b := query(t, ``), query(t, c.fields)
		sameGroup := sources.Group(source.RequestOf(a)) == sources.Group(source.RequestOf(b))
		sameWatch := sameGroup && spec.SameItem(a, b)
		if sameGroup != c.sameGroup || sameWatch != c.sameWatch {
			t.Errorf("%+v: same group %v, same watch %v", c, sameGroup, sameWatch)
		}
	}
}

func TestSecretsAreHiddenAndRestored(t *testing.T) {
	stored := query(t, `url: "https://ada:hunter2@shop.example/?api_key=hunter2&q=1" headers: {key: "Cookie" value: "hunter2"} body: "hunter2"
		report: {url: "https://hunter2@shop.example/"} webhook_secret: "hunter22" notify: ["mailto:ada@example.org", "slack+https://hooks.example/hunter2"]`)
	listed := spec.Redact(stored)
	if text := listed.String(); strings.Contains(text, "hunter2") || !spec.HasHidden(listed) || spec.HasHidden(stored) {
		t.Fatal(text)
	}
	if err := Query(listed); err != nil {
		t.Fatal(err)
	}
	elsewhere := proto.CloneOf(listed)
	elsewhere.Url = strings.Replace(elsewhere.Url, "shop", "other", 1)
	if err := spec.Restore(elsewhere, stored); err == nil || !strings.HasPrefix(err.Error(), "url:") {
		t.Errorf("a password was restored to another URL: %v", err)
	}
	if err := spec.Restore(listed, stored); err != nil || !proto.Equal(listed, stored) {
		t.Errorf("restored %v, %v", listed, err)
	}
}

func TestHeadersGoToAReportOnTheSameOriginOnly(t *testing.T) {
	for address, want := range map[string]int{"https://shop.example/more": 1, "http://shop.example/more": 0, "https://other.example/": 0} {
		if got := spec.ReportQuery(query(t, `headers: {key: "Cookie" value: "x"} report: {url: "`+address+`"}`)).Headers; len(got) != want {
			t.Errorf("%s gets %v", address, got)
		}
	}
}
