package login

import (
	"errors"
	"fmt"
	"maps"
	"mime/multipart"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/peercq/peercq/internal/cq/spec"
)

// form is one form of a page.
type form struct {
	id string
	// action is nil if a script is to take the form.
	action            *url.URL
	posted, multipart bool
	controls          []control
}

// control is a field or a button that has a name.
type control struct {
	name, value string
	// kind is an input's type, or "select" or "textarea".
	kind string
	// preset says that it is sent with its value unless the login names it.
	preset bool
}

func (c control) isTyped() bool {
	return !slices.Contains([]string{"hidden", "submit", "image", "checkbox", "radio", "select"}, c.kind)
}

func (f *form) has(name string) bool {
	return slices.ContainsFunc(f.controls, func(c control) bool { return c.name == name })
}

func (f *form) count(matches func(control) bool) int {
	count := 0
	for _, c := range f.controls {
		if matches(c) {
			count++
		}
	}
	return count
}

func (f *form) passwords() int { return f.count(func(c control) bool { return c.kind == "password" }) }

// asksForAny reports whether one of some fields is there to be typed into.
func (f *form) asksForAny(fields map[string]string) bool {
	return f.count(func(c control) bool {
		_, given := fields[c.name]
		return given && c.isTyped()
	}) > 0
}

// misfit is how many of some fields the form lacks, and how many of its own they leave empty.
func (f *form) misfit(fields map[string]string) (lacking, empty int) {
	for name := range fields {
		if !f.has(name) {
			lacking++
		}
	}
	empty = f.count(func(c control) bool {
		_, given := fields[c.name]
		return !given && c.isTyped() && c.value == ""
	})
	return lacking, empty
}

func (s *sheet) asksForAny(fields map[string]string) bool {
	return slices.ContainsFunc(s.forms, func(f *form) bool { return f.asksForAny(fields) })
}

// asksAgain reports whether the page has the fields of a form that was just sent.
func (s *sheet) asksAgain(sent *form) bool {
	return slices.ContainsFunc(s.forms, func(f *form) bool {
		lacking := sent.count(func(c control) bool { return c.isTyped() && !f.has(c.name) })
		return lacking == 0 && f.passwords() == sent.passwords()
	})
}

// choose finds the form for some fields. Beside the one for signing in, a page often
// has one for signing up, with the same fields and more.
func (s *sheet) choose(fields map[string]string) (*form, error) {
	var best *form
	var bestLacking, bestEmpty int
	for _, f := range s.forms {
		lacking, empty := f.misfit(fields)
		isBetter := best == nil || lacking < bestLacking || lacking == bestLacking && empty < bestEmpty
		if isBetter && lacking < len(fields) {
			best = f
			bestLacking = lacking
			bestEmpty = empty
		}
	}
	// A form without a password may be the first of two.
	asksForPassword := slices.ContainsFunc(s.forms, func(f *form) bool { return f.passwords() > 0 })
	switch {
	case len(s.forms) == 0:
		return nil, errors.New("the page at login.url has no form; if a script draws it, use render, with steps that fill it")
	case best == nil || bestLacking > 0 && asksForPassword:
		return nil, s.explainMisfit(fields)
	case !best.posted || best.action == nil:
		return nil, errors.New("the form is not one that is posted, so a script must send it: use render, with steps that fill it")
	}
	for _, c := range best.controls {
		_, given := fields[c.name]
		if c.kind == "password" && !given && best.passwords() == 1 {
			return nil, fmt.Errorf("login.form lacks the form's password field, %.60q", c.name)
		}
	}
	return best, nil
}

func (s *sheet) explainMisfit(fields map[string]string) error {
	likeliest := slices.MaxFunc(s.forms, func(a, b *form) int { return min(a.passwords(), 1) - min(b.passwords(), 1) })
	var names []string
	for _, c := range likeliest.controls {
		if c.isTyped() {
			names = append(names, c.name)
		}
	}
	lacking := slices.DeleteFunc(slices.Sorted(maps.Keys(fields)), likeliest.has)
	list := func(names []string) string { return spec.Clip(fmt.Sprintf("%q", names), maxQuotedBytes) }
	return fmt.Errorf("the form has no field %s; its fields are %s", list(lacking), list(names))
}

// encode fills the form in, and writes it as a browser does.
func (f *form) encode(fields map[string]string, in encoding.Encoding) (body, contentType string) {
	encoder := encoding.HTMLEscapeUnsupported(in.NewEncoder())
	var names, values []string
	add := func(name, value string) {
		// What the encoding lacks is escaped, so neither can fail.
		name, _ = encoder.String(name)
		value, _ = encoder.String(value)
		names = append(names, name)
		values = append(values, value)
	}
	entered := map[string]bool{}
	// The Enter key presses the first button, unless the login names another.
	pressed := f.count(func(c control) bool { return c.kind == "submit" && fields[c.name] != "" }) > 0
	for _, c := range f.controls {
		value, given := fields[c.name]
		switch {
		case given && !entered[c.name]:
			add(c.name, value)
			entered[c.name] = true
		case given, !c.preset, c.kind == "submit" && pressed:
		case c.kind == "image":
			add(c.name+".x", "0")
			add(c.name+".y", "0")
		default:
			add(c.name, c.value)
		}
	}
	if f.multipart {
		return encodeMultipart(names, values)
	}
	pairs := make([]string, len(names))
	for i, name := range names {
		pairs[i] = url.QueryEscape(name) + "=" + url.QueryEscape(values[i])
	}
	return strings.Join(pairs, "&"), "application/x-www-form-urlencoded"
}

func encodeMultipart(names, values []string) (body, contentType string) {
	var text strings.Builder
	writer := multipart.NewWriter(&text)
	// Writing to memory cannot fail.
	for i, name := range names {
		_ = writer.WriteField(name, values[i])
	}
	_ = writer.Close()
	return text.String(), writer.FormDataContentType()
}
