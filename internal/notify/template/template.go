// Package template is the language in which users word a target's messages: Go's
// text/template, less all that could make a run long or large.
//
// A run does not give a string. It gives pieces, which keep what the template's
// author wrote apart from the values, which come from watched pages. Package render
// then escapes the values for one service.
//
// A template cannot call another or nest loops (check.go), and its functions make
// nothing much longer than what they are given (functions.go). What work remains is
// counted against a budget, so that no clock is needed to bound it.
package template

import (
	"errors"
	"regexp"
	"strings"
	gotemplate "text/template"
)

const (
	// The two parts of a template. The title is optional.
	bodyName  = "template"
	titleName = "title"

	// maxWork bounds the bytes that all runs of one Template read and write.
	maxWork = 8 << 20
	// stepWork is what a function or a piece costs besides its bytes.
	stepWork = 64
)

var errTooMuchWork = errors.New("the template handles more than 8 MB of text")

// Piece is one stretch of a template's output.
type Piece struct {
	// Literal is the author's own text. If it is empty, the piece is Value.
	Literal string
	Value   Value
}

// Template is a parsed template, for one message. It is not safe for concurrent use.
type Template struct {
	parsed *gotemplate.Template
	size   int
	uses   usage

	// work is what the runs so far have spent of maxWork.
	work int
	// pieces is the output of the run under way.
	pieces []Piece
}

// Parse reads a template. Its errors give the line and the cause.
func Parse(text string) (*Template, error) {
	t := &Template{size: len(text)}
	t.parsed = gotemplate.New(bodyName).Option("missingkey=zero").Funcs(t.functions())
	_, err := t.parsed.Parse(text)
	if err != nil {
		return nil, plainError(err)
	}
	t.uses, err = checkAndPrepare(t.parsed)
	if err != nil {
		return nil, plainError(err)
	}
	t.parsed.Funcs(gotemplate.FuncMap{emitName: t.emit})
	return t, nil
}

// Uses reports whether the template's body mentions any of these fields.
func (t *Template) Uses(fields ...string) bool {
	for _, name := range fields {
		if t.uses.fields[name] {
			return true
		}
	}
	return false
}

// Body runs the template.
func (t *Template) Body(data Data) ([]Piece, error) { return t.run(t.parsed, data) }

// Title runs what the template defines as its title, and gives nothing if it has none.
func (t *Template) Title(data Data) ([]Piece, error) {
	title := t.parsed.Lookup(titleName)
	if title == nil {
		return nil, nil
	}
	return t.run(title, data)
}

func (t *Template) run(part *gotemplate.Template, data Data) ([]Piece, error) {
	passes := 1
	if t.uses.loop {
		passes += len(data.Fields) + len(data.Labels)
	}
	err := t.spend(passes * t.size)
	if err != nil {
		return nil, err
	}
	t.pieces = nil
	err = part.Execute(literals{t}, data.byName())
	if err != nil {
		return nil, plainError(err)
	}
	return trimmed(t.pieces), nil
}

func (t *Template) spend(bytes int) error {
	t.work += stepWork + bytes
	if t.work > maxWork {
		return errTooMuchWork
	}
	return nil
}

// literals takes what text/template writes. That is the author's text alone, since
// every action ends in emit.
type literals struct{ *Template }

func (l literals) Write(text []byte) (int, error) {
	last := len(l.pieces) - 1
	switch {
	case len(text) == 0:
	case last >= 0 && l.pieces[last].Literal != "":
		l.pieces[last].Literal += string(text)
		return len(text), l.spend(len(l.pieces[last].Literal))
	default:
		l.pieces = append(l.pieces, Piece{Literal: string(text)})
	}
	return len(text), l.spend(len(text))
}

// emit takes the result of an action, and leaves text/template nothing to print.
func (t *Template) emit(result any) (string, error) {
	value, err := valueOf(result)
	if err != nil {
		return "", err
	}
	t.pieces = append(t.pieces, Piece{Value: value})
	return "", t.spend(value.size())
}

// trimmed drops the white space at both ends, such as a file's last line feed.
func trimmed(pieces []Piece) []Piece {
	const space = " \t\r\n"
	if len(pieces) > 0 && pieces[0].Literal != "" {
		pieces[0].Literal = strings.TrimLeft(pieces[0].Literal, space)
		if pieces[0].Literal == "" {
			pieces = pieces[1:]
		}
	}
	if last := len(pieces) - 1; last >= 0 && pieces[last].Literal != "" {
		pieces[last].Literal = strings.TrimRight(pieces[last].Literal, space)
		if pieces[last].Literal == "" {
			pieces = pieces[:last]
		}
	}
	return pieces
}

var (
	location = regexp.MustCompile(`^(?:template: )?` + bodyName + `:(\d+)(?::\d+)?: (?:executing "\w+" )?`)
	emitCall = regexp.MustCompile(`at <` + emitName + `>: error calling ` + emitName + `: `)
)

// plainError rewords text/template's "template: template:3:14: executing ...".
func plainError(err error) error {
	text := location.ReplaceAllString(err.Error(), "line $1: ")
	return errors.New(emitCall.ReplaceAllString(text, ""))
}
