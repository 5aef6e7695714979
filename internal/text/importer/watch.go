package importer

import (
	"cmp"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/text/duration"
)

// watch is a watch of changedetection.io, or one of its tags.
type watch struct {
	URL       string    `json:"url"`
	Title     looseText `json:"title"`
	PageTitle looseText `json:"page_title"`
	Paused    bool      `json:"paused"`
	Processor string    `json:"processor"`
	Tags      []string  `json:"tags"`
	OldTags   string    `json:"tag"`

	Method       string               `json:"method"`
	Headers      map[string]looseText `json:"headers"`
	Body         string               `json:"body"`
	Proxy        looseText            `json:"proxy"`
	IgnoreStatus bool                 `json:"ignore_status_codes"`
	FetchBackend string               `json:"fetch_backend"`
	BrowserSteps []struct {
		Operation string `json:"operation"`
	} `json:"browser_steps"`
	Script string `json:"webdriver_js_execute_code"`

	Interval        interval  `json:"time_between_check"`
	DefaultInterval bool      `json:"time_between_check_use_default"`
	OldMinutes      looseText `json:"minutes_between_check"`
	Schedule        schedule  `json:"time_schedule_limit"`

	Filters     []string `json:"include_filters"`
	OldFilter   string   `json:"css_filter"`
	Subtractive []string `json:"subtractive_selectors"`
	KeepLines   []string `json:"extract_lines_containing"`
	ExtractText []string `json:"extract_text"`
	IgnoreText  []string `json:"ignore_text"`
	Sort        bool     `json:"sort_text_alphabetically"`
	Unique      bool     `json:"remove_duplicate_lines"`

	Triggers      []string    `json:"trigger_text"`
	Blockers      []string    `json:"text_should_not_be_present"`
	OnlyNewLines  bool        `json:"check_unique_lines"`
	CountAdded    *bool       `json:"filter_text_added"`
	CountRemoved  *bool       `json:"filter_text_removed"`
	CountReplaced *bool       `json:"filter_text_replaced"`
	Conditions    []condition `json:"conditions"`
	Logic         string      `json:"conditions_match_logic"`
	Intent        string      `json:"llm_intent"`
	Restock       *restock    `json:"restock_settings"`
	// FollowsOffers is "accepted" once the user has chosen to watch JSON-LD's price.
	FollowsOffers looseText `json:"track_ldjson_price_data"`

	Muted             bool     `json:"notification_muted"`
	NotificationURLs  []string `json:"notification_urls"`
	NotificationTitle string   `json:"notification_title"`
	NotificationBody  string   `json:"notification_body"`

	// Only tags have these.
	Overrides  bool     `json:"overrides_watch"`
	URLPattern string   `json:"url_match_pattern"`
	TagRestock *restock `json:"processor_config_restock_diff"`

	headerFile string
	tagTitles  []string
}

type schedule struct {
	Enabled bool `json:"enabled"`
}

type interval map[string]looseText

func (i interval) length() (total time.Duration) {
	for unit, seconds := range map[string]float64{"weeks": 7 * 86400, "days": 86400, "hours": 3600, "minutes": 60, "seconds": 1} {
		count, _ := strconv.ParseFloat(string(i[unit]), 64)
		total += time.Duration(count*seconds) * time.Second
	}
	return total
}

// inherit adds the rules of the watch's tags, and the global ones.
func (w watch) inherit(global settings, tags map[string]watch) watch {
	if len(w.Filters) == 0 {
		w.Filters = []string{w.OldFilter}
	}
	w.tagTitles = strings.Split(w.OldTags, ",")
	for _, id := range slices.Sorted(maps.Keys(tags)) {
		tag := tags[id]
		if !slices.Contains(w.Tags, id) && !matchesGlob(tag.URLPattern, w.URL) {
			continue
		}
		w.tagTitles = append(w.tagTitles, string(tag.Title))
		w.Filters = slices.Concat(w.Filters, tag.Filters)
		w.Subtractive = slices.Concat(w.Subtractive, tag.Subtractive)
		w.KeepLines = slices.Concat(w.KeepLines, tag.KeepLines)
		w.ExtractText = slices.Concat(w.ExtractText, tag.ExtractText)
		w.IgnoreText = slices.Concat(w.IgnoreText, tag.IgnoreText)
		w.Triggers = slices.Concat(w.Triggers, tag.Triggers)
		w.Blockers = slices.Concat(w.Blockers, tag.Blockers)
		if len(w.NotificationURLs) == 0 && !tag.Muted {
			w.NotificationURLs = tag.NotificationURLs
		}
		if tag.Overrides {
			w.Restock = cmp.Or(tag.TagRestock, tag.Restock, w.Restock)
		}
	}
	application := global.Application
	w.IgnoreText = slices.Concat(w.IgnoreText, application.IgnoreText)
	w.Subtractive = slices.Concat(w.Subtractive, application.Subtractive)
	if len(w.NotificationURLs) == 0 {
		w.NotificationURLs = application.NotificationURLs
	}
	if w.FetchBackend == "" || w.FetchBackend == "system" {
		w.FetchBackend = application.FetchBackend
	}
	if w.DefaultInterval {
		w.Interval, w.OldMinutes, w.Schedule = nil, "", global.Requests.Schedule
	}
	return w
}

// matchesGlob takes a pattern without a star as a part of the URL.
func matchesGlob(pattern, address string) bool {
	if !strings.Contains(pattern, "*") {
		return pattern != "" && strings.Contains(strings.ToLower(address), strings.ToLower(pattern))
	}
	matched, _ := regexp.MatchString("(?i)^"+strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, ".*")+"$", address)
	return matched
}

func hasTemplate(text string) bool {
	return strings.Contains(text, "{{") || strings.Contains(text, "{%")
}

func (d *draft) fromWatch(w watch, global settings) {
	q := d.query
	d.Name, q.Paused = string(cmp.Or(w.Title, w.PageTitle)), w.Paused
	q.Url, q.Raw = strings.CutPrefix(strings.TrimSpace(w.URL), "source:")
	for _, title := range w.tagTitles {
		d.setLabel(title, "true")
	}
	d.requestFromWatch(w, global)

	minutes := func(text looseText) time.Duration { return interval{"minutes": text}.length() }
	if every := cmp.Or(w.Interval.length(), minutes(w.OldMinutes), global.Requests.Interval.length(), minutes(global.Requests.Minutes)); every > 0 {
		q.Every = duration.Format(every)
	}
	if w.Schedule.Enabled {
		d.note("time_schedule_limit is left out, so it is checked at all hours; cron can say when")
	}
	if !w.Muted {
		d.notifyFromApprise(w.NotificationURLs)
	} else if len(w.NotificationURLs) > 0 {
		d.note("it was muted, so its notification URLs are left out")
	}
	if w.NotificationTitle+w.NotificationBody != "" {
		d.note("its notification template is left out")
	}
	if w.Intent != "" {
		d.note("llm_intent is left out, so every change is told")
	}

	switch w.Processor {
	case "", "text_json_diff":
		d.itemFromWatch(w)
		d.conditionFromWatch(w)
	case "restock_diff":
		d.fromRestock(cmp.Or(w.Restock, &restock{}))
	default:
		d.skip("its processor, %.40s, has no counterpart", w.Processor)
	}
}

func (d *draft) requestFromWatch(w watch, global settings) {
	q := d.query
	if q.Method = strings.ToUpper(w.Method); w.Body != "" {
		q.Method, q.Body = cmp.Or(q.Method, http.MethodGet), w.Body
	} else if q.Method == http.MethodGet {
		q.Method = ""
	}
	for _, headers := range []map[string]looseText{global.Headers, w.Headers} {
		for _, name := range slices.Sorted(maps.Keys(headers)) {
			d.setHeader(name, string(headers[name]))
		}
	}
	for line := range strings.Lines(w.headerFile) {
		if name, value, ok := strings.Cut(line, ":"); ok && !strings.HasPrefix(name, "#") {
			d.setHeader(strings.TrimSpace(name), value)
		}
	}
	if seconds, _ := strconv.Atoi(string(global.Requests.Timeout)); seconds > 0 {
		q.Timeout = duration.Format(min(time.Duration(seconds)*time.Second, fetch.MaxTimeout))
	}

	if hasTemplate(q.Url) {
		d.skip("its URL is a Jinja2 template")
	}
	if hasTemplate(q.Body) || slices.ContainsFunc(slices.Collect(maps.Values(q.Headers)), hasTemplate) {
		d.pause("its body or a header is a Jinja2 template, which would be sent as it is")
	}
	if w.FetchBackend != "" && w.FetchBackend != "system" && w.FetchBackend != "html_requests" {
		for _, step := range w.BrowserSteps {
			if step.Operation != "" && step.Operation != "Choose one" && step.Operation != "Goto site" {
				d.skip("it needs a browser for its steps")
			}
		}
		if w.Script != "" {
			d.skip("it needs a browser for its script")
		}
		d.pause("it was fetched with a browser; see with 'peerctl cq try' whether the page works without one")
	}
	if w.Proxy != "" && w.Proxy != "no-proxy" {
		d.note("its proxy is left out: set the query's proxy, or HTTPS_PROXY for peerd")
	}
	if w.IgnoreStatus {
		d.note("ignore_status_codes is left out: name the statuses to watch, as in accept_status: [404]")
	}
}
