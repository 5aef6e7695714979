package kinds

import (
	"encoding/json"
	"net/url"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// content is the source of a URL such as content:?road=icy, which is a locate
// on the ring.
type content struct{ locator source.Locator }

// pairsOf gives no pairs for a malformed URL.
func pairsOf(request *peercqv1.QuerySpec) url.Values {
	query := strings.TrimPrefix(request.Url, spec.RingScheme)
	pairs, err := url.ParseQuery(strings.TrimPrefix(query, "?"))
	if err != nil {
		return nil
	}
	return pairs
}

func (content) Kind() string { return "content" }

func (content) Claims(request *peercqv1.QuerySpec) bool {
	return strings.HasPrefix(request.Url, spec.RingScheme)
}

func (content) Validate(q *peercqv1.QuerySpec) error {
	const example = "content:?road=icy&city=Oslo"
	pairs := pairsOf(q)
	if len(pairs) == 0 {
		return field.Errorf("url", example, "a ring source needs attribute=value pairs, joined by &")
	}
	for attribute, values := range pairs {
		if attribute == "" || values[0] == "" {
			return field.Errorf("url", example, "each pair of a ring source needs an attribute and a value")
		}
	}
	if _, err := attrs.ParseQuery(pairs.Encode()); err != nil {
		return field.Errorf("url", example, "%v", err)
	}
	if q.Method != "" || q.Body != "" || len(q.Headers) > 0 {
		return field.Errorf("url", example, "a ring source takes no method, headers or body")
	}
	if q.Tls != nil || q.Proxy != "" || len(q.AcceptStatus) > 0 || q.UrlTemplate {
		return field.Errorf("url", example, "a ring source takes no tls, proxy, accept_status or url_template")
	}
	if len(q.From) > 0 || q.Witnesses > 1 || q.Login != nil || q.Document {
		return field.Errorf("url", example, "a ring source takes no from, witnesses, login or document")
	}
	if q.Render != nil {
		return field.Errorf("render", "", "does not apply to a ring source, which is no page")
	}
	if q.Css != "" || q.Xpath != "" || q.Csv != nil || q.Feed || q.Price || q.Stock {
		return field.Errorf("url", example, "a ring source is a list of names; only jq, regex and the clean-up steps apply to it")
	}
	return nil
}

func (content) Group(request *peercqv1.QuerySpec) keyspace.ID {
	return keyspace.Hash("cq.locate", pairsOf(request).Encode())
}

func (content) Origin(*peercqv1.QuerySpec) string { return "" }

func (content) Measure(_ string, done func(time.Duration, *source.Failure)) { done(0, nil) }

func (c content) Available() bool { return c.locator != nil }

func (c content) Get(f source.Fetch, done func(*source.Response, *source.Failure)) {
	c.locator.Locate(pairsOf(f.Request).Encode(), func(found []source.Located, err error) {
		if err != nil {
			done(nil, &source.Failure{Err: err})
			return
		}
		done(locatedResponse(found), nil)
	})
}

func locatedResponse(found []source.Located) *source.Response {
	var names []byte
	for _, f := range found {
		names = append(names, f.Name...)
		names = append(names, '\n')
	}
	// Strings and maps of them always encode. No result is [], not null.
	records, _ := json.Marshal(append([]source.Located{}, found...))
	return &source.Response{
		Body:        names,
		ContentType: "text/plain; charset=utf-8",
		Records:     records,
		Digest:      xxhash.Sum64(records) | 1,
	}
}
