package spec

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/text/duration"
	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Templates look like those of text/template, which is not used because its loops
// would let one query hold up a peer.
var (
	// An argument's quotes may be escaped, as they are inside a JSON string.
	argumentPattern = `\\?"([^"\\]*)\\?"|'([^']*)'`
	argument        = regexp.MustCompile(argumentPattern)
	// action also matches a {{ that begins none, so that it can be refused.
	action = regexp.MustCompile(`\{\{(?:\s*([a-z_]*)((?:\s*(?:` + argumentPattern + `))*)\s*\}\})?`)
	// beforePath is all of a URL that decides where it goes.
	beforePath = regexp.MustCompile(`^[^/]*(?://)?[^/?#]*`)
	// The characters that a date may have, but which mean something else in a URL or a form.
	escapeInURL = strings.NewReplacer("+", "%2B", " ", "%20")
)

// Expand gives a query's URL and body at a time, which matters only with
// url_template. Its error is a *field.Error, and does not depend on the time.
func Expand(q *peercqv1.QuerySpec, now time.Time) (address, body string, err error) {
	if !q.UrlTemplate {
		return q.Url, q.Body, nil
	}
	const example = `https://news.example/{{date "2006/01/02"}}`
	zone, err := timeZone(q.Timezone)
	if err != nil {
		return "", "", err
	}
	if strings.Contains(beforePath.FindString(q.Url), "{{") {
		return "", "", field.Errorf("url", example, "a template may stand only after the host")
	}
	address, err = fillIn(q.Url, now.In(zone), true)
	if err != nil {
		return "", "", field.Errorf("url", example, "%v", err)
	}
	body, err = fillIn(q.Body, now.In(zone), hasFormBody(q))
	if err != nil {
		return "", "", field.Errorf("body", `'day={{date "2006-01-02"}}'`, "%v", err)
	}
	return address, body, nil
}

// ShownURL is the address to give a person: what the query asks for at a time,
// without its secrets.
func ShownURL(q *peercqv1.QuerySpec, now time.Time) string {
	address, _, err := Expand(q, now)
	if err != nil {
		address = q.Url
	}
	return RedactURL(address)
}

var startsLikeForm = regexp.MustCompile(`^[\w.%\[\]-]+=`)

func hasFormBody(q *peercqv1.QuerySpec) bool {
	for name, value := range q.Headers {
		if strings.EqualFold(name, "Content-Type") {
			return strings.Contains(value, "urlencoded")
		}
	}
	return startsLikeForm.MatchString(q.Body)
}

// fillIn quotes nothing of the text in its errors, since that may be secret.
func fillIn(text string, now time.Time, inURL bool) (string, error) {
	var firstErr error
	filled := action.ReplaceAllStringFunc(text, func(written string) string {
		parts := action.FindStringSubmatch(written)
		var arguments []string
		for _, quoted := range argument.FindAllStringSubmatch(parts[2], -1) {
			arguments = append(arguments, quoted[1]+quoted[2])
		}
		value, err := evaluate(parts[1], arguments, now)
		if firstErr == nil {
			firstErr = err
		}
		if inURL {
			return escapeInURL.Replace(value)
		}
		return value
	})
	return filled, firstErr
}

func evaluate(function string, arguments []string, now time.Time) (string, error) {
	switch count := len(arguments); {
	case function == "" && count == 1:
		return arguments[0], nil
	case function == "date" && (count == 1 || count == 2):
		then, err := shift(now, arguments[1:])
		return then.Format(arguments[0]), errors.Join(checkLayout(arguments[0]), err)
	case function == "unix" && count <= 1:
		then, err := shift(now, arguments)
		return strconv.FormatInt(then.Unix(), 10), err
	}
	return "", errors.New(`a {{ must begin {{date "LAYOUT"}} or {{unix}}, which may end in a shift such as "-1d"; {{"{{"}} gives the brackets themselves`)
}

// checkLayout refuses the likes of YYYY-MM-DD and %Y, which would be sent as they are.
func checkLayout(layout string) error {
	sample := time.Date(2031, time.November, 28, 9, 47, 38, 0, time.UTC)
	if sample.Format(layout) == layout {
		return errors.New(`a date's layout shows how Monday, 2 January 2006, 15:04:05 would be written, as in "2006-01-02"`)
	}
	return nil
}

// shift moves a time by the optional argument. Days are those of the calendar, so
// that "-1d" is yesterday also when the clocks have been changed.
func shift(now time.Time, arguments []string) (time.Time, error) {
	if len(arguments) == 0 {
		return now, nil
	}
	text, back := strings.CutPrefix(strings.TrimPrefix(arguments[0], "+"), "-")
	length, err := duration.Parse(text)
	if err != nil {
		return now, errors.New(`a shift is a duration such as "-1d" or "+2h"`)
	}
	if back {
		length = -length
	}
	const day = 24 * time.Hour
	if length%day == 0 && !strings.HasSuffix(text, "h") {
		return now.AddDate(0, 0, int(length/day)), nil
	}
	return now.Add(length), nil
}
