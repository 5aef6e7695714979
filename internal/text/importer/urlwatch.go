package importer

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/peercq/peercq/internal/source/extract/charset"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/text/queryfile"
	"github.com/peercq/peercq/internal/text/textfile"
)

// mapping is a YAML mapping. Keys are taken out as they are understood, so that
// what is left can be reported.
type mapping map[string]yaml.Node

func (m mapping) take(key string) *yaml.Node {
	node := m[key]
	delete(m, key)
	return resolved(&node)
}

func resolved(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func scalar(node *yaml.Node) string {
	if node = resolved(node); node.Kind != yaml.ScalarNode || node.Tag == "!!null" {
		return ""
	}
	return node.Value
}

func (m mapping) text(key string) string { return scalar(m.take(key)) }

// isFalse knows the spellings of YAML 1.1, which urlwatch reads.
func isFalse(text string) bool {
	return slices.Contains([]string{"false", "no", "off", "0"}, strings.ToLower(text))
}

func isSet(node *yaml.Node) bool {
	return len(node.Content) > 0 || scalar(node) != "" && !isFalse(scalar(node))
}

// asMapping is empty for any other kind of node.
func asMapping(node *yaml.Node) mapping {
	m := mapping{}
	if node.Kind == yaml.MappingNode && node.Decode(&m) != nil {
		// Python lets the last of two equal keys win.
		for pair := range slices.Chunk(node.Content, 2) {
			m[pair[0].Value] = *pair[1]
		}
	}
	return m
}

// list takes a lone value as a list of one.
func list(node *yaml.Node) []*yaml.Node {
	switch {
	case node.Kind == yaml.SequenceNode:
		return node.Content
	case isSet(node):
		return []*yaml.Node{node}
	}
	return nil
}

func readURLWatch(text, config []byte) (drafts []*draft, err error) {
	defaults, err := readJobDefaults(config)
	if err != nil {
		return nil, fmt.Errorf("urlwatch's settings: %w", err)
	}
	recognised := false
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, fmt.Errorf("read as a urlwatch job file: %w", queryfile.ExplainSyntax(text, err))
		}
		for _, node := range list(document.Content[0]) {
			job := asMapping(node)
			has := func(key string) bool { return job[key].Kind != 0 }
			if slices.ContainsFunc([]string{"every", "when", "css", "xpath", "jq", "feed"}, has) && !has("filter") && !has("kind") {
				return nil, errors.New("this is a query file already: use 'peerctl cq apply -f'")
			}
			recognised = recognised || has("url") || has("navigate") || has("command")
			d := newDraft(fmt.Sprintf("line %d", node.Line))
			d.fromURLWatch(withDefaults(job, defaults))
			drafts = append(drafts, d)
		}
	}
	if !recognised {
		return nil, errUnknownFormat
	}
	return drafts, nil
}

func readJobDefaults(config []byte) (mapping, error) {
	text, err := textfile.Decode(config)
	if err != nil {
		return nil, err
	}
	var settings struct {
		Defaults struct{ All, URL mapping } `yaml:"job_defaults"`
	}
	err = yaml.Unmarshal(text, &settings)
	return withDefaults(settings.Defaults.URL, settings.Defaults.All), err
}

// withDefaults merges mappings such as headers, and replaces anything else.
func withDefaults(own, defaults mapping) mapping {
	merged := mapping{}
	maps.Copy(merged, defaults)
	for key, node := range own {
		if base := merged[key]; base.Kind == yaml.MappingNode && node.Kind == yaml.MappingNode {
			node.Content = slices.Concat(base.Content, node.Content)
		}
		merged[key] = node
	}
	return merged
}

func (d *draft) fromURLWatch(job mapping) {
	q := d.query
	d.Name, q.Url = job.text("name"), cmp.Or(job.text("url"), scalar(new(job["navigate"])))
	switch kind := job.text("kind"); {
	case kind == "shell" || isSet(job.take("command")):
		d.skip("it runs a command, and peers run none")
	case kind == "browser" || isSet(job.take("navigate")) || isSet(job.take("use_browser")):
		d.skip("it needs a browser")
	case kind != "" && kind != "url":
		d.skip("its kind, %.40q, is not one of urlwatch's own", kind)
	}
	q.Paused = isFalse(job.text("enabled"))
	for _, tag := range list(job.take("tags")) {
		d.setLabel(scalar(tag), "true")
	}
	d.requestFromURLWatch(job)
	filters := job.take("filter")
	if !isSet(filters) {
		filters = job.take("filters")
	}
	d.filtersFromURLWatch(parseFilters(filters))

	for _, key := range slices.Sorted(maps.Keys(job)) {
		if isSet(job.take(key)) {
			d.note("%.40s is left out%s", key, urlwatchReasons[key])
		}
	}
}

const errorsAreNoChange = ": a failed check is never a change, and three in a row give one 'failing' notification"

var urlwatchReasons = map[string]string{
	"diff_tool":                 ": it runs a command, and peers run none",
	"diff_filter":               `: to hear only of new lines, set when: added != ""`,
	"compared_versions":         ": to pass over a text that comes and goes, set confirm: 2",
	"ssl_no_verify":             ": give the certificate as tls.ca, or set tls: {insecure: true}",
	"http_proxy":                ": set the query's proxy, or HTTP_PROXY for peerd",
	"https_proxy":               ": set the query's proxy, or HTTPS_PROXY for peerd",
	"proxy":                     ": set the query's proxy, or HTTPS_PROXY for peerd",
	"max_tries":                 errorsAreNoChange,
	"ignore_connection_errors":  errorsAreNoChange,
	"ignore_timeout_errors":     errorsAreNoChange,
	"ignore_too_many_redirects": errorsAreNoChange,
	"ignore_incomplete_reads":   errorsAreNoChange,
	"ignore_http_error_codes":   errorsAreNoChange,
}

// charsetFromPython allows for Python, which takes "-", "_" and nothing alike.
func (d *draft) charsetFromPython(codec string) {
	dashed := strings.TrimSuffix(strings.ReplaceAll(codec, "_", "-"), "-sig")
	spellings := []string{codec, dashed, strings.ReplaceAll(dashed, "-", "")}
	if i := slices.IndexFunc(spellings, charset.Known); i >= 0 {
		d.query.Charset = spellings[i]
	} else if codec != "" {
		d.note("the encoding %.40q is left out: browsers know none of that name", codec)
	}
}

func (d *draft) requestFromURLWatch(job mapping) {
	q := d.query
	// Fragments were there only to make urlwatch's URLs distinct.
	q.Url, _, _ = strings.Cut(q.Url, "#")
	d.charsetFromPython(strings.ToLower(job.text("encoding")))

	data := job.take("data")
	form := url.Values{}
	for name, value := range asMapping(data) {
		form[name] = []string{scalar(&value)}
		if value.Kind == yaml.SequenceNode {
			form[name] = nil
			for _, element := range value.Content {
				form.Add(name, scalar(element))
			}
		}
	}
	q.Body = cmp.Or(scalar(data), form.Encode())
	if q.Method = strings.ToUpper(job.text("method")); q.Method == http.MethodGet && q.Body == "" {
		q.Method = ""
	}
	if q.Body != "" {
		d.setHeader("Content-Type", "application/x-www-form-urlencoded")
	}

	var cookies []string
	for name, value := range asMapping(job.take("cookies")) {
		cookies = append(cookies, name+"="+scalar(&value))
	}
	if slices.Sort(cookies); len(cookies) > 0 {
		d.setHeader("Cookie", strings.Join(cookies, "; "))
	}
	headers := asMapping(job.take("headers"))
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		if value := headers.text(name); value != "" {
			d.setHeader(name, value)
		}
	}

	if seconds, err := strconv.ParseFloat(job.text("timeout"), 64); err == nil {
		if longest := fetch.MaxTimeout.Seconds(); !(seconds > 0 && seconds <= longest) {
			seconds = longest
			d.note("timeout is cut to the limit of %v seconds", longest)
		}
		q.Timeout = strconv.FormatFloat(seconds, 'f', -1, 64) + "s"
	}
}
