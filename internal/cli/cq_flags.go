package cli

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cli/notifyflags"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// sourceFlags are the keys of a query that say what is watched, as flags.
type sourceFlags struct {
	query             *peercqv1.QuerySpec
	headers           []string
	csvColumn         string
	csvWhere, replace []string
	tls               tlsFlags
	render            renderFlags
	login             loginFlags
}

// addSourceFlags gives cmd the flags that cq add and cq try share.
func addSourceFlags(cmd *cobra.Command) *sourceFlags {
	q := new(peercqv1.QuerySpec)
	f := &sourceFlags{query: q}
	flags := cmd.Flags()
	flags.SortFlags = false
	// The file's keys are plural where a flag is given once for each.
	flags.SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		if name == "headers" || name == "labels" {
			name = strings.TrimSuffix(name, "s")
		}
		return pflag.NormalizedName(cmp.Or(renderAliases[name], name))
	})
	flags.StringVar(&q.Css, "css", "", "watch the elements that match this CSS `selector`")
	flags.StringVar(&q.Xpath, "xpath", "", "watch what this XPath `expression` selects")
	flags.StringVar(&q.Jq, "jq", "", "watch the result of this jq `program`; after --css or --xpath, it reads what they select")
	flags.StringVar(&q.Regex, "regex", "", "watch the matches of this `pattern`, or its first group; may follow another item")
	flags.StringVar(&f.csvColumn, "csv-column", "", "watch the CSV column of this `name`")
	flags.StringArrayVar(&f.csvWhere, "csv-where", nil, "only in the CSV rows with this `COL=VALUE` (repeatable)")
	flags.BoolVar(&q.Feed, "feed", false, "tell each new entry of an RSS, Atom or JSON feed")
	flags.BoolVar(&q.Price, "price", false, "watch the price of the page's product, as its markup states it or the page shows it")
	flags.BoolVar(&q.Stock, "stock", false, "watch whether the page's product is in stock")
	flags.BoolVar(&q.Raw, "raw", false, "watch the source as plain text, markup included")
	flags.BoolVar(&q.Document, "document", false, "watch the text of a PDF, DOCX, XLSX, PPTX or ODT file")
	flags.StringVar(&q.When, "when", "", "fire on this `condition`, such as 'value < 100' (default \"changed\")")
	flags.BoolVar(&q.Pretty, "pretty", false, "write JSON and XML one value a line, before the clean-up")
	flags.StringArrayVar(&q.Remove, "remove", nil, "leave out the elements that match this CSS `selector` (repeatable)")
	flags.StringArrayVar(&q.Keep, "keep", nil, "keep only the lines that match this `pattern` (repeatable)")
	flags.StringArrayVar(&q.Drop, "drop", nil, "drop the lines that match this `pattern` (repeatable)")
	flags.StringArrayVar(&f.replace, "replace", nil, "rewrite matches, as `PATTERN=>TEXT`; a pattern alone deletes them (repeatable)")
	flags.BoolVar(&q.Sort, "sort", false, "sort the lines")
	flags.BoolVar(&q.Unique, "unique", false, "drop repeated lines")
	flags.StringVar(&q.Decimal, "decimal", "", "the decimal `mark` of a number such as 1.299: \",\" or \".\"")
	flags.StringVar(&q.Charset, "charset", "", "read the source in this `encoding`, whatever it declares")
	flags.StringVar(&q.Method, "method", "", "the HTTP `method` (default GET, or POST with --body)")
	flags.StringArrayVarP(&f.headers, "header", "H", nil, "send this header, as `'Name: value'` (repeatable)")
	flags.StringVar(&q.Body, "body", "", "send this `text` as the request's body")
	flags.StringVar(&q.Timeout, "timeout", "", "give a fetch up after this `duration` (default 30s)")
	flags.Int32SliceVar(&q.AcceptStatus, "accept-status", nil, "take this HTTP `status` for a state to watch, not a failure (repeatable)")
	flags.BoolVar(&q.UrlTemplate, "url-template", false, "fill in {{date \"2006-01-02\"}} and {{unix}} in the URL and the body")
	flags.StringVar(&q.Proxy, "proxy", "", "fetch through the http, https or socks5 proxy at this `URL`")
	f.tls.add(flags)
	f.render.add(flags)
	f.login.add(flags)
	return f
}

// spec is the query that the flags describe. It is not yet validated.
func (f *sourceFlags) spec(url string) (*peercqv1.QuerySpec, error) {
	q := f.query
	q.Url = url
	var err error
	if q.Headers, err = cqPairs("header", f.headers, ":=", "'Accept-Language: de'"); err != nil {
		return nil, err
	}
	q.Tls, err = f.tls.spec()
	if err != nil {
		return nil, err
	}
	q.Render, err = f.render.spec()
	if err != nil {
		return nil, err
	}
	q.Login, err = f.login.spec()
	if err != nil {
		return nil, err
	}
	where, err := cqPairs("csv-where", f.csvWhere, "=", "station=Oslo")
	if err != nil {
		return nil, err
	}
	if f.csvColumn != "" || where != nil {
		q.Csv = &peercqv1.CsvItem{Column: f.csvColumn, Where: where}
	}
	for _, rule := range f.replace {
		pattern, with, _ := strings.Cut(rule, "=>")
		q.Replace = append(q.Replace, &peercqv1.Replacement{Pattern: pattern, With: with})
	}
	return q, nil
}

// queryFlags are all the keys of a query but its name and URL, as flags.
type queryFlags struct {
	source *sourceFlags
	report peercqv1.ReportSpec
	stop   peercqv1.StopSpec
	notify *notifyflags.Flags
	labels []string
	from   []string
}

// addQueryFlags gives cmd the flags that cq add and cq edit share.
func addQueryFlags(cmd *cobra.Command) *queryFlags {
	f := &queryFlags{source: addSourceFlags(cmd)}
	q := f.source.query
	flags := cmd.Flags()
	flags.StringVar(&q.Every, "every", "", "check at this `interval`, of at least 1s (default 5m)")
	flags.StringVar(&q.Cron, "cron", "", "check on this five-field `schedule` instead")
	flags.StringVar(&q.Timezone, "timezone", "", "the `zone` of --cron, --stop-at and --url-template (default UTC)")
	flags.Int32Var(&q.Confirm, "confirm", 0, "fire only after this `number` of checks in a row agree (default 1)")
	flags.Int32Var(&q.Witnesses, "witnesses", 0, "count a change only once this `number` of peers have seen it (default 1)")
	flags.StringArrayVar(&f.from, "from", nil, "fetch only on peers with the tag `KEY=VALUE` (repeatable)")
	flags.StringVar(&f.report.Url, "report-url", "", "on firing, also deliver this `URL`, as a diff from its last run")
	flags.StringVar(&f.report.Css, "report-css", "", "the report's CSS `selector`")
	flags.StringVar(&f.report.Xpath, "report-xpath", "", "the report's XPath `expression`")
	flags.StringVar(&f.report.Jq, "report-jq", "", "the report's jq `program`")
	flags.StringVar(&f.report.Regex, "report-regex", "", "the report's `pattern`")
	flags.BoolVar(&f.report.Pretty, "report-pretty", false, "write the report's JSON or XML one value a line")
	flags.StringVar(&f.stop.After, "stop-after", "", "stop after this `duration`")
	flags.StringVar(&f.stop.At, "stop-at", "", "stop at this `date`, such as '2027-03-01 09:00'")
	flags.Int32Var(&f.stop.Count, "stop-count", 0, "stop after this `number` of changes have been told")
	flags.StringVar(&f.stop.When, "stop-when", "", "stop once this `condition` holds")
	f.notify = notifyflags.Add(cmd)
	flags.StringArrayVar(&f.labels, "label", nil, "attach this `NAME=VALUE` to the query and its notifications (repeatable)")
	flags.StringVar(&q.Publish, "publish", "", "pass each firing on to the ring's subscribers as this `kind`: event or doc")
	flags.BoolVar(&q.Gauge, "gauge", false, "export the value as the metric peercq_query_value")
	flags.BoolVar(&q.Paused, "paused", false, "post the query paused")
	return f
}

// spec is the query that the flags describe. It is not yet validated.
func (f *queryFlags) spec(url string) (*peercqv1.QuerySpec, error) {
	q, err := f.source.spec(url)
	if err != nil {
		return nil, err
	}
	q.Inbox = f.notify.Inbox
	q.Notify = f.notify.Notify
	q.WebhookSecret = f.notify.WebhookSecret
	if proto.Size(&f.report) > 0 {
		q.Report = &f.report
	}
	if proto.Size(&f.stop) > 0 {
		q.Stop = &f.stop
	}
	q.From, err = cqPairs("from", f.from, "=", "region=eu")
	if err != nil {
		return nil, err
	}
	q.Labels, err = cqPairs("label", f.labels, "=", "team=purchasing")
	return q, err
}

// cqPairs splits each value of a repeatable flag at the first of the separators.
// Its errors quote no value, which may be secret.
func cqPairs(flag string, values []string, separators, example string) (map[string]string, error) {
	if len(values) == 0 {
		return nil, nil
	}
	pairs := map[string]string{}
	for _, value := range values {
		at := strings.IndexAny(value, separators)
		if at <= 0 {
			return nil, usagef("--%s takes a name and a value, as in --%s %s", flag, flag, example)
		}
		name := strings.TrimSpace(value[:at])
		if _, repeated := pairs[name]; repeated {
			return nil, usagef("--%s gives %s twice", flag, name)
		}
		pairs[name] = strings.TrimSpace(value[at+1:])
	}
	return pairs, nil
}
