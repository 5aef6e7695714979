package login

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/source/extract/charset"
	"github.com/peercq/peercq/internal/source/fetch"
)

const (
	// A page is read this far, and for so many forms and fields.
	maxSheetBytes = 4 << 20
	maxForms      = 64
	maxControls   = 512
	// An error quotes this much of a page.
	maxQuotedBytes = 160
)

var (
	declaredCharset = regexp.MustCompile(`(?i)charset\s*=\s*["']?([\w-]+)`)
	complaintClass  = regexp.MustCompile(`(?i)(?:^|[\s_-])(?:errors?|errorlist|errornote|danger|invalid)(?:$|[\s_-])`)
)

// sheet is a page that signing in has led to.
type sheet struct {
	address *url.URL
	// status is empty for a success.
	status string
	// encoding is the one in which its forms are sent.
	encoding encoding.Encoding
	forms    []*form
	// complaint is the text of its first message of error.
	complaint               string
	hasProof, offersSignOut bool
}

// sheetReader goes through a page's tokens. A tree would take more time and memory,
// and would tear the forms of old pages, which overlap their tables.
type sheetReader struct {
	*sheet
	base *url.URL
	// open is the form whose end tag has yet to come, or nil.
	open *form
	// adopted holds the controls that name their form, by its id.
	adopted map[string][]control
	// hasButton holds the forms whose first button has been seen.
	hasButton map[*form]bool
	// last is the open select or textarea, or nil. Its option awaits a text if wantsText.
	last                 *control
	hasOption, wantsText bool
	// complaintTag is that of the open message of error, or zero.
	complaintTag atom.Atom
	inCode       bool
}

func readSheet(response *fetch.Response, proof string) *sheet {
	address, err := url.Parse(response.URL)
	if err != nil {
		address = new(url.URL)
	}
	body := response.Body[:min(len(response.Body), maxSheetBytes)]
	s := &sheet{address: address, status: response.Accepted, encoding: encodingOf(body, response.ContentType)}
	s.hasProof = proof != "" && shows(response, proof)
	r := sheetReader{sheet: s, base: address, adopted: map[string][]control{}, hasButton: map[*form]bool{}}
	text, _ := charset.Decode(body, response.ContentType, "")
	r.read(html.NewTokenizer(bytes.NewReader(text)))
	for _, f := range s.forms {
		f.controls = append(f.controls, r.adopted[f.id]...)
	}
	s.complaint = oneLine(s.complaint)
	return s
}

func encodingOf(body []byte, contentType string) encoding.Encoding {
	match := declaredCharset.FindStringSubmatch(contentType + " " + string(body[:min(len(body), 1024)]))
	if match == nil || strings.HasPrefix(strings.ToLower(match[1]), "utf") {
		return unicode.UTF8
	}
	declared, err := htmlindex.Get(match[1])
	if err != nil {
		return unicode.UTF8
	}
	return declared
}

func (r *sheetReader) read(tokens *html.Tokenizer) {
	for {
		switch tokens.Next() {
		case html.ErrorToken:
			return
		case html.StartTagToken, html.SelfClosingTagToken:
			tag := tokens.Token()
			if tag.DataAtom == atom.Noscript {
				// No script runs here, so what it holds is part of the page.
				tokens.NextIsNotRawText()
			}
			r.startTag(tag)
		case html.EndTagToken:
			r.endTag(tokens.Token().DataAtom)
		case html.TextToken:
			r.text(string(tokens.Text()))
		default:
		}
	}
}

func (r *sheetReader) startTag(tag html.Token) {
	attributes := map[string]string{}
	for _, a := range slices.Backward(tag.Attr) {
		attributes[a.Key] = a.Val
	}
	r.inCode = tag.DataAtom == atom.Script || tag.DataAtom == atom.Style
	r.offersSignOut = r.offersSignOut || marksOf([]byte(attributes["href"]+attributes["action"])).offersSignOut
	switch tag.DataAtom {
	case atom.Base:
		r.base = cmp.Or(r.resolve(attributes["href"]), r.base)
	case atom.Form:
		r.startForm(attributes)
	case atom.Input:
		r.addControl(cmp.Or(strings.ToLower(attributes["type"]), "text"), attributes)
	case atom.Button:
		r.addControl(cmp.Or(strings.ToLower(attributes["type"]), "submit"), attributes)
	case atom.Select, atom.Textarea:
		r.last = r.addControl(tag.Data, attributes)
		r.hasOption = false
		r.wantsText = tag.DataAtom == atom.Textarea
	case atom.Option:
		r.addOption(attributes)
	case atom.Div, atom.P, atom.Span, atom.Ul, atom.Li:
		_, hidden := attributes["hidden"]
		isComplaint := attributes["role"] == "alert" || complaintClass.MatchString(attributes["class"]+" "+attributes["id"])
		if isComplaint && !hidden && r.complaintTag == 0 && strings.TrimSpace(r.complaint) == "" {
			r.complaintTag = tag.DataAtom
		}
	default:
	}
}

// resolve gives nil for anything but an address on the web.
func (r *sheetReader) resolve(reference string) *url.URL {
	address, err := r.base.Parse(strings.TrimSpace(reference))
	if err != nil || address.Scheme != "http" && address.Scheme != "https" {
		return nil
	}
	return address
}

func (r *sheetReader) startForm(attributes map[string]string) {
	if r.open != nil || len(r.forms) == maxForms {
		return
	}
	r.open = &form{
		id:        attributes["id"],
		action:    r.resolve(cmp.Or(strings.TrimSpace(attributes["action"]), r.address.String())),
		posted:    strings.EqualFold(attributes["method"], "post"),
		multipart: strings.EqualFold(attributes["enctype"], "multipart/form-data"),
	}
	r.forms = append(r.forms, r.open)
}

// addControl gives the control until the next is added, or nil if no form would send it.
func (r *sheetReader) addControl(kind string, attributes map[string]string) *control {
	r.last = nil
	c := control{name: attributes["name"], value: attributes["value"], kind: kind, preset: true}
	_, disabled := attributes["disabled"]
	switch kind {
	case "button", "reset", "file":
		return nil
	case "checkbox", "radio":
		_, c.preset = attributes["checked"]
		c.value = cmp.Or(c.value, "on")
	case "submit", "image":
		// Scripts enable a button once the fields are filled.
		disabled = false
		c.preset = !r.hasButton[r.open]
		r.hasButton[r.open] = true
	}
	owner := attributes["form"]
	switch {
	case c.name == "" || disabled:
	case owner != "" && len(r.adopted) < maxForms && len(r.adopted[owner]) < maxControls:
		r.adopted[owner] = append(r.adopted[owner], c)
		return &r.adopted[owner][len(r.adopted[owner])-1]
	case owner == "" && r.open != nil && len(r.open.controls) < maxControls:
		r.open.controls = append(r.open.controls, c)
		return &r.open.controls[len(r.open.controls)-1]
	}
	return nil
}

// addOption takes the selected option, or else the first.
func (r *sheetReader) addOption(attributes map[string]string) {
	_, selected := attributes["selected"]
	r.wantsText = false
	if r.last == nil || r.hasOption && !selected {
		return
	}
	value, hasValue := attributes["value"]
	r.last.value = value
	r.hasOption = true
	r.wantsText = !hasValue
}

func (r *sheetReader) endTag(tag atom.Atom) {
	r.inCode = false
	r.wantsText = false
	if tag == atom.Form {
		r.open = nil
	}
	if tag == r.complaintTag {
		r.complaintTag = 0
	}
}

func (r *sheetReader) text(text string) {
	if r.wantsText && r.last != nil {
		r.last.value = strings.TrimSpace(text)
		r.wantsText = false
	}
	if r.complaintTag != 0 && !r.inCode && len(r.complaint) < 8*maxQuotedBytes {
		r.complaint += text
	}
}

// quoteComplaint adds the site's own words to an error, without anything that was entered.
func (s *sheet) quoteComplaint(entered map[string]string) string {
	if s.complaint == "" {
		return ""
	}
	complaint := s.complaint
	// The longest go first, since a password may hold the name.
	values := slices.SortedFunc(maps.Values(entered), func(a, b string) int { return cmp.Or(len(b)-len(a), strings.Compare(a, b)) })
	for _, value := range values {
		if secret := oneLine(value); len(secret) > 1 {
			complaint = strings.ReplaceAll(complaint, secret, spec.Hidden)
		}
	}
	return fmt.Sprintf(" (%q)", spec.Clip(complaint, maxQuotedBytes))
}
