// Package importer turns the files of other monitors into queries: urlwatch job
// files, changedetection.io backups, OPML feed lists and plain lists of URLs.
//
// It only reads the bytes that it is given. It runs no command and opens no file
// or URL that they name.
package importer

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/source/extract/charset"
	"github.com/peercq/peercq/internal/text/textfile"
	"github.com/peercq/peercq/internal/text/validate"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// DefaultEvery is the interval of a job whose file gives none.
const DefaultEvery = "30m"

// Options supply what a file does not hold.
type Options struct {
	// Every replaces DefaultEvery.
	Every string
	// Notify is added to each query's targets.
	Notify []string
	Inbox  string
	// URLWatchConfig is the content of urlwatch.yaml, for its job_defaults.
	URLWatchConfig []byte
}

// Outcome is what became of a job.
type Outcome string

// The outcomes, from best to worst.
const (
	// Imported jobs watch the same thing as before.
	Imported Outcome = "imported"
	// Paused jobs lost something without which they could tell of false changes.
	Paused  Outcome = "paused"
	Skipped Outcome = "skipped"
)

// Job is one job of the file.
type Job struct {
	Name string
	// Place says where in the file it is, such as "line 12".
	Place   string
	Outcome Outcome
	// Notes list what was not carried over. They repeat no secret and no command.
	Notes []string
	// Queries are valid, with names that are distinct in the file.
	Queries []*peercqv1.QuerySpec
}

// File is what was read.
type File struct {
	Format string
	Jobs   []Job
}

var (
	opmlRoot = regexp.MustCompile(`(?i)<opml[\s>]`)
	urlLine  = regexp.MustCompile(`^(?:\s*#.*\n)*\s*https?://`)

	errUnknownFormat = errors.New("this is not a urlwatch job file, a changedetection.io backup, an OPML file or a list of URLs")
)

// Read tells the format by the content, and converts every job.
func Read(data []byte, options Options) (File, error) {
	format, drafts, err := readDrafts(data, options)
	if err != nil {
		return File{}, err
	}
	file, names := File{Format: format}, map[string]int{}
	for _, d := range drafts {
		file.Jobs = append(file.Jobs, d.finish(options, names))
	}
	return file, nil
}

func readDrafts(data []byte, options Options) (format string, drafts []*draft, err error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		drafts, err = readBackup(data)
		return "changedetection.io", drafts, err
	}
	// XML may name an encoding of its own.
	if text, _ := charset.Decode(data, "", ""); bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")) {
		if !opmlRoot.Match(text) {
			return "", nil, errUnknownFormat
		}
		drafts, err = readOPML(text)
		return "OPML", drafts, err
	}
	text, err := textfile.Decode(data)
	switch {
	case err != nil:
		return "", nil, err
	case bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) && bytes.Contains(text, []byte(`"watching"`)):
		drafts, err = readBackupFiles(map[string][]byte{oldIndex: text})
		return "changedetection.io", drafts, err
	case urlLine.Match(text):
		return "URL list", readURLList(string(text)), nil
	}
	drafts, err = readURLWatch(text, options.URLWatchConfig)
	return "urlwatch", drafts, err
}

func readURLList(text string) (drafts []*draft) {
	for i, line := range strings.Split(text, "\n") {
		if words := strings.Fields(line); len(words) > 0 && !strings.HasPrefix(words[0], "#") {
			d := newDraft(fmt.Sprintf("line %d", i+1))
			d.query.Url = words[0]
			drafts = append(drafts, d)
		}
	}
	return drafts
}

// draft is a job being converted.
type draft struct {
	Job
	query *peercqv1.QuerySpec
	// extra is a second query, for a job that watches two things.
	extra *peercqv1.QuerySpec
}

func newDraft(place string) *draft {
	return &draft{Job: Job{Place: place, Outcome: Imported}, query: &peercqv1.QuerySpec{}}
}

func (d *draft) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); d.Outcome != Skipped && !slices.Contains(d.Notes, text) {
		d.Notes = append(d.Notes, text)
	}
}

func (d *draft) pause(format string, args ...any) {
	if d.note(format, args...); d.Outcome == Imported {
		d.Outcome = Paused
	}
}

// skip keeps the first reason alone: the rest no longer matters.
func (d *draft) skip(format string, args ...any) {
	if d.Outcome != Skipped {
		d.Outcome, d.Notes = Skipped, []string{fmt.Sprintf(format, args...)}
	}
}

func (d *draft) setHeader(name, value string) {
	if d.query.Headers == nil {
		d.query.Headers = map[string]string{}
	}
	for known := range d.query.Headers {
		if strings.EqualFold(known, name) {
			delete(d.query.Headers, known)
		}
	}
	d.query.Headers[name] = strings.TrimSpace(value)
}

func (d *draft) setLabel(name, value string) {
	if d.query.Labels == nil {
		d.query.Labels = map[string]string{}
	}
	switch label := spec.SuggestLabelName(name); {
	case strings.TrimSpace(name) == "":
	case label == "" || len(d.query.Labels) == spec.MaxLabels:
		d.note("the tag %.40q is left out: a query has up to %d labels, named by letters and digits", strings.TrimSpace(name), spec.MaxLabels)
	default:
		d.query.Labels[label] = spec.SuggestName(value)
	}
}

func (d *draft) finish(options Options, names map[string]int) Job {
	d.Name = cmp.Or(spec.SuggestName(d.Name), nameOfURL(d.query.Url), "unnamed")
	if strings.HasPrefix(d.query.Url, "file:") {
		d.skip("it reads a local file, and peers read none")
	}
	queries := []*peercqv1.QuerySpec{d.query}
	if d.extra != nil {
		queries = append(queries, d.extra)
	}
	for _, q := range queries {
		// A name that a reader has set is a suffix.
		q.Name = spec.SuggestName(spec.Clip(d.Name, spec.MaxNameBytes-24) + q.Name)
		q.Every, q.Inbox = cmp.Or(q.Every, options.Every, DefaultEvery), options.Inbox
		q.Notify = append(q.Notify, options.Notify...)
		q.Paused = q.Paused || d.Outcome == Paused
		if err := validate.Query(q); err != nil {
			d.skip("%v", err)
		}
	}
	if d.Outcome == Skipped {
		return d.Job
	}
	for _, q := range queries {
		for wanted := q.Name; names[q.Name] > 0; names[wanted]++ {
			q.Name = fmt.Sprintf("%s (%d)", wanted, names[wanted]+1)
		}
		names[q.Name] = 1
	}
	d.Queries = queries
	return d.Job
}

// nameOfURL leaves out the password and the query, which may be secret.
func nameOfURL(address string) string {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" {
		return ""
	}
	return spec.SuggestName(strings.TrimPrefix(u.Host, "www.") + strings.TrimSuffix(u.Path, "/"))
}
