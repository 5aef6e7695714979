package cli

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// sourceFlags are the keys of a query that say what is watched, as flags.
type sourceFlags struct {
	query             *peercqv1.QuerySpec
	headers           []string
	csvColumn         string
	csvWhere, replace []string
	tls               tlsFlags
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
		return pflag.NormalizedName(name)
	})
	flags.StringVar(&q.Css, "css", "", "watch the elements that match this CSS `selector`")
	flags.StringVar(&q.Xpath, "xpath", "", "watch what this XPath `expression` selects")
	flags.StringVar(&q.Jq, "jq", "", "watch the result of this jq `program`; after --css or --xpath, it reads what they select")
	flags.StringVar(&q.Regex, "regex", "", "watch the matches of this `pattern`, or its first group; may follow another item")
	flags.StringVar(&f.csvColumn, "csv-column", "", "watch the CSV column of this `name`")
	flags.StringArrayVar(&f.csvWhere, "csv-where", nil, "only in the CSV rows with this `COL=VALUE` (repeatable)")
	flags.BoolVar(&q.Feed, "feed", false, "tell each new entry of an RSS, Atom or JSON feed")
	flags.BoolVar(&q.Price, "price", false, "watch the price in the page's JSON-LD, microdata or OpenGraph tags")
	flags.BoolVar(&q.Stock, "stock", false, "watch the availability in the same")
	flags.BoolVar(&q.Raw, "raw", false, "watch the source as plain text, markup included")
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
