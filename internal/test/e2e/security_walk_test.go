package e2e

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/test/testring"
)

// walkCase is what Bob gets when he aims a call at Ada's things, which are all
// named "it". Whatever is hers alone contains the word "hers".
type walkCase struct {
	request string
	bob     codes.Code
	// reads says that the same call shows Ada something of hers.
	reads bool
	// refusal is in an answer that succeeds as a whole, but fails its item.
	refusal string
}

var walkCases = map[protoreflect.Name]walkCase{
	"GetStatus": {request: `{}`},
	"ListPeers": {request: `{}`},
	"Lookup":    {request: `{"key": "it"}`},
	"GetHealth": {request: `{}`},

	"Leave":       {request: `{}`, bob: codes.PermissionDenied},
	"ForgetPeers": {request: `{}`, bob: codes.PermissionDenied},
	"Backup":      {request: `{}`, bob: codes.PermissionDenied},
	"Restore":     {request: `{}`, bob: codes.PermissionDenied},

	// Bob's own names. They must not touch hers.
	"ApplyQueries":      {request: `{"queries": [{"name": "it", "url": "SITE/bob", "paused": true}]}`},
	"SubscribeSearches": {request: `{"searches": [{"name": "it", "query": "unsaid"}]}`},
	"SubscribeFilters":  {request: `{"filters": [{"name": "it", "filter": "unsaid = 1"}]}`},

	"TryQuery":         {request: `{"query": {"name": "it", "url": "SITE/bob"}}`},
	"ListQueries":      {request: `{"reveal_secrets": true}`, reads: true},
	"GetQuery":         {request: `{"name": "it"}`, bob: codes.NotFound, reads: true},
	"GetQueryValue":    {request: `{"name": "it"}`, bob: codes.NotFound, reads: true},
	"ListQueryHistory": {request: `{"name": "it"}`, bob: codes.NotFound, reads: true},
	"GetQueryVersion":  {request: `{"name": "it", "version": 1}`, bob: codes.NotFound, reads: true},
	"DiffQuery":        {request: `{"name": "it", "from": 1, "to": 1}`, bob: codes.NotFound},
	"EditQuery":        {request: `{"name": "it", "keys": ["gauge"]}`, bob: codes.NotFound},
	"RenameQuery":      {request: `{"name": "it", "new_name": "it"}`, bob: codes.NotFound},
	"MuteQuery":        {request: `{"name": "it"}`, bob: codes.NotFound},
	"UnmuteQuery":      {request: `{"name": "it"}`, bob: codes.NotFound},
	"PauseQuery":       {request: `{"name": "it"}`, bob: codes.NotFound},
	"ResumeQuery":      {request: `{"name": "it"}`, bob: codes.NotFound},
	"CheckQuery":       {request: `{"name": "it"}`, bob: codes.NotFound},
	"DeleteQuery":      {request: `{"name": "it"}`, bob: codes.NotFound},

	"GetInbox":          {request: `{}`},
	"ListNotifications": {request: `{}`, reads: true},
	"WatchInbox":        {request: `{}`},
	"MarkRead":          {request: `{"all": true}`},
	"ClearInbox":        {request: `{}`},
	"ListDeliveries":    {request: `{}`},
	"RetryDeliveries":   {request: `{}`},
	"TestTarget":        {request: `{"target": "SITE/bob"}`},
	"PutTarget":         {request: `{"target": {"name": "it", "url": "SITE/bob", "template": "paused"}}`},
	"ListTargets":       {request: `{}`, reads: true},
	"DeleteTarget":      {request: `{"name": "it", "force": true}`, bob: codes.NotFound},

	"PutIndexEntry":    {request: `{"key": "it", "value": "shared"}`, bob: codes.PermissionDenied},
	"GetIndexEntries":  {request: `{"key": "it"}`},
	"DeleteIndexEntry": {request: `{"key": "it", "value": "shared"}`, bob: codes.PermissionDenied},
	"RegisterContent":  {request: `{"registrations": [{"name": "it", "attrs": {"road": "dry"}}]}`, refusal: "another user"},
	"LocateContent":    {request: `{"attrs": {"road": "icy"}}`},
	"GetMatrix":        {request: `{"attrs": {"road": "icy"}}`},
	"DeleteContent":    {request: `{"name": "it"}`, bob: codes.PermissionDenied},

	"ListSearches":     {request: `{}`, reads: true},
	"DeleteSearch":     {request: `{"name": "it"}`, bob: codes.NotFound},
	"PublishDocuments": {request: `{"documents": [{"fields": {"title": "nothing"}}]}`},
	"ListFilters":      {request: `{}`, reads: true},
	"DeleteFilter":     {request: `{"name": "it"}`, bob: codes.NotFound},
	"PublishEvents":    {request: `{"events": [{"strings": {"class": "none"}}]}`},

	"GetIdentity": {request: `{}`},
	"RevokeToken": {request: `{"user": "ada"}`, bob: codes.PermissionDenied},
}

func TestEveryCallAndRouteIsGuarded(t *testing.T) {
	t.Parallel()
	ring := testring.New(t).UseKey()
	ring.Grow(2)
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = w.Write([]byte(r.URL.Path)) }))
	defer site.Close()
	w := newWalker(t, ring)
	ada := w.token("ada")
	w.must(ada, "ApplyQueries", `{"queries": [{"name": "it", "url": "`+site.URL+`/hers", "when": "text != ''", "every": "1d", "notify": ["`+site.URL+`/hook"]}]}`)
	w.must(ada, "SubscribeSearches", `{"searches": [{"name": "it", "query": "hers"}]}`)
	w.must(ada, "SubscribeFilters", `{"filters": [{"name": "it", "filter": "class = hers"}]}`)
	w.must(ada, "PutTarget", `{"target": {"name": "it", "url": "`+site.URL+`/hook", "template": "hers"}}`)
	w.must(ada, "PutIndexEntry", `{"key": "it", "value": "shared"}`)
	w.must(ada, "RegisterContent", `{"registrations": [{"name": "it", "attrs": {"road": "icy"}}]}`)
	w.must(ada, "CheckQuery", `{"name": "it"}`)
	adaIsUntouched := func() {
		for name, c := range walkCases {
			if c.reads {
				testring.Eventually(t, func() error {
					said := w.must(ada, string(name), c.request)
					return testring.Expect(strings.Contains(said, "hers") && !strings.Contains(said, "paused"), "%s tells Ada %s", name, said)
				})
			}
		}
		for _, c := range [][3]string{{"GetInbox", `{}`, "unread"}, {"GetIndexEntries", `{"key": "it"}`, "shared"}, {"LocateContent", `{"attrs": {"road": "icy"}}`, "icy"}} {
			if said := w.must(ada, c[0], c[1]); !strings.Contains(said, c[2]) {
				t.Errorf("%s tells Ada %s", c[0], said)
			}
		}
	}
	adaIsUntouched()

	otherKey, err := auth.ParseKey(auth.NewSecret())
	testring.Must(t, err)
	foreign, _ := otherKey.Issue("ada", auth.RoleAdmin, time.Now(), time.Hour)
	expired, _ := w.key.Issue("ada", auth.RoleAdmin, time.Now().Add(-time.Hour), time.Minute)
	revoked, _ := w.key.Issue("ada", auth.RoleAdmin, time.Now(), time.Hour)
	w.must(ada, "RevokeToken", `{"token": "`+revoked+`"}`)
	bad := map[string]string{"needs a token": "", "not made with this ring's key": foreign, "expired": expired, "revoked": revoked}

	ways := map[string]func(string, protoreflect.MethodDescriptor, string) (codes.Code, string){"gRPC": w.overGRPC, "HTTP": w.overHTTP}
	for i := range walkMethods.Len() {
		method := walkMethods.Get(i)
		c, ok := walkCases[method.Name()]
		if !ok {
			t.Errorf("%s is missing from walkCases", method.Name())
			continue
		}
		request := strings.ReplaceAll(c.request, "SITE", site.URL)
		for way, call := range ways {
			for reason, token := range bad {
				if code, said := call(token, method, request); code != codes.Unauthenticated || !strings.Contains(said, reason) {
					t.Errorf("%s over %s, want %q: %s", method.Name(), way, reason, said)
				}
			}
			// A fresh Bob each time, who has nothing of his own yet.
			code, said := call(w.token("bob-"+string(method.Name())+way), method, request)
			if code != c.bob || strings.Contains(said, "hers") || !strings.Contains(said, c.refusal) {
				t.Errorf("%s over %s by another user, want %v: %s", method.Name(), way, c.bob, said)
			}
		}
	}
	adaIsUntouched()

	const feed = "/v1/inboxes/default/feed.atom"
	for _, path := range []string{feed, "/v1/openapi.json", "/v1/unknown", "/debug/pprof/", "/debug/pprof/heap", "/debug/pprof/profile"} {
		for reason, token := range bad {
			if code, said := w.fetch(token, http.MethodGet, path, "", false); code != http.StatusUnauthorized {
				t.Errorf("%s, want %q: %d %.200s", path, reason, code, said)
			}
		}
	}
	for _, c := range []struct {
		token, path string
		code        int
		hers        bool
	}{
		{ada, feed, 200, true}, {w.token("bob"), feed, 200, false}, {ring.Token, feed, 200, false},
		{ada, "/debug/pprof/heap", 403, false}, {ring.Token, "/debug/pprof/cmdline", 404, false}, {ring.Token, "/debug/pprof/threadcreate", 200, false},
		{"", "/healthz", 200, false}, {"", "/readyz", 200, false}, {"", "/metrics", 200, false}, {"", "/", 200, false},
	} {
		if code, said := w.fetch(c.token, http.MethodGet, c.path, "", false); code != c.code || strings.Contains(said, "/hers") != c.hers {
			t.Errorf("%s: %d %.200s", c.path, code, said)
		}
	}
	resp, err := http.Get("http://reader:" + ada + "@" + w.peer.HTTP + feed)
	testring.Must(t, err)
	if resp.Body.Close(); resp.StatusCode != http.StatusOK {
		t.Errorf("a feed reader with the token as its password: %s", resp.Status)
	}
}
