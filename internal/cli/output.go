package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode"

	"github.com/rivo/uniseg"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/text/duration"
)

// tableChunk bounds the rows that a table holds back to align them.
const tableChunk = 1000

// Every printer takes a record for scripts beside the text for people. A
// record is a protobuf message or anything that encoding/json takes.

// messageJSON keeps the keys of the API, and prints empty values too, so that a
// script can count on every key.
var messageJSON = protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}

// merged is a record with the fields of one or more messages.
type merged []proto.Message

func (m merged) MarshalJSON() ([]byte, error) {
	var members [][]byte
	for _, message := range m {
		object, err := messageJSON.Marshal(message)
		if err != nil {
			return nil, err
		}
		if fields := object[1 : len(object)-1]; len(fields) > 0 {
			members = append(members, fields)
		}
	}
	return fmt.Appendf(nil, "{%s}", bytes.Join(members, []byte(","))), nil
}

// withNulls is a record that has null for each field that is not set, such as
// a value when the text has no number.
type withNulls struct{ message proto.Message }

func (r withNulls) MarshalJSON() ([]byte, error) {
	text, err := messageJSON.Marshal(r.message)
	if err != nil {
		return nil, err
	}
	m := r.message.ProtoReflect()
	text = text[:len(text)-1]
	for i, fields := 0, m.Descriptor().Fields(); i < fields.Len(); i++ {
		if f := fields.Get(i); f.HasPresence() && !m.Has(f) {
			text = fmt.Appendf(text, ",%q:null", f.Name())
		}
	}
	return append(text, '}'), nil
}

func (a *app) wantsJSON() bool { return a.output == "json" }

func (a *app) printJSON(record any) error {
	if message, ok := record.(proto.Message); ok {
		record = merged{message}
	}
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(record); err != nil {
		return err
	}
	// JSON leaves some control characters as they are, but allows their escapes.
	_, err := io.WriteString(a.stdout, printable(line.String()))
	return err
}

// printText prints text, which may have several lines.
func (a *app) printText(record any, text string) error {
	if a.wantsJSON() {
		return a.printJSON(record)
	}
	_, err := fmt.Fprintln(a.stdout, printable(strings.TrimSuffix(text, "\n")))
	return err
}

// printDetails prints alternating labels and values, leaving out empty values.
func (a *app) printDetails(record any, pairs ...string) error {
	width := 0
	for i := 0; i < len(pairs); i += 2 {
		width = max(width, len(pairs[i])+3)
	}
	var text strings.Builder
	for i := 0; i+1 < len(pairs); i += 2 {
		if value := strings.TrimRight(pairs[i+1], "\n"); value != "" {
			fmt.Fprintf(&text, "%-*s%s\n", width, pairs[i]+":", strings.ReplaceAll(value, "\n", "\n"+strings.Repeat(" ", width)))
		}
	}
	return a.printText(record, text.String())
}

// notef writes a line for people to standard error.
func (a *app) notef(format string, args ...any) {
	fmt.Fprintln(a.stderr, printable(fmt.Sprintf(format, args...)))
}

// table prints rows in aligned columns, or their records as JSON.
type table struct {
	app    *app
	header []string // nil once printed
	widths []int
	rows   [][]string
}

func (a *app) newTable(header ...string) *table {
	return &table{app: a, header: header, widths: make([]int, len(header))}
}

// add takes one cell for each column.
func (t *table) add(record any, cells ...string) error {
	if t.app.wantsJSON() {
		return t.app.printJSON(record)
	}
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = cmp.Or(printable(oneLine(cell)), "-")
	}
	if t.rows = append(t.rows, row); len(t.rows) >= tableChunk {
		return t.flush()
	}
	return nil
}

// flush prints the rows so far. Later rows keep to the same columns if they fit.
func (t *table) flush() error {
	if len(t.rows) == 0 {
		return nil
	}
	rows := t.rows
	if t.header != nil {
		rows = append([][]string{t.header}, rows...)
	}
	t.header, t.rows = nil, nil
	for _, row := range rows {
		for i, cell := range row {
			t.widths[i] = max(t.widths[i], uniseg.StringWidth(cell))
		}
	}
	var text bytes.Buffer
	for _, row := range rows {
		for i, cell := range row {
			if text.WriteString(cell); i < len(row)-1 {
				text.WriteString(strings.Repeat(" ", t.widths[i]-uniseg.StringWidth(cell)+2))
			}
		}
		text.WriteByte('\n')
	}
	_, err := text.WriteTo(t.app.stdout)
	return err
}

// finish flushes, and tells people ifEmpty when there never was a row.
func (t *table) finish(ifEmpty string) error {
	if t.header != nil && len(t.rows) == 0 && !t.app.wantsJSON() {
		t.app.notef("%s", ifEmpty)
	}
	return t.flush()
}

// printable escapes whatever could move a terminal's cursor or reorder its
// line, except line breaks and tabs.
func printable(text string) string {
	unsafe := func(r rune) bool {
		return r != '\n' && r != '\t' && (unicode.IsControl(r) || r >= 0x202a && r <= 0x202e || r >= 0x2066 && r <= 0x2069)
	}
	text = strings.ToValidUTF8(text, "\ufffd")
	if !strings.ContainsFunc(text, unsafe) {
		return text
	}
	var safe strings.Builder
	for _, r := range text {
		if unsafe(r) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

// clip shortens text to one line of at most limit characters, for a cell.
func clip(text string, limit int) string {
	runes := []rune(oneLine(text))
	if len(runes) > limit {
		runes = append(runes[:limit-1], '…')
	}
	return string(runes)
}

// relative writes a moment as "3m ago" or "in 2h", and an unset one as "".
func relative(t time.Time) string {
	if t.Unix() <= 0 {
		return ""
	}
	since := time.Since(t)
	unit := time.Second
	for _, larger := range []time.Duration{time.Minute, time.Hour, duration.Day} {
		if since.Abs() >= 2*larger {
			unit = larger
		}
	}
	if since = since.Round(unit); since < 0 {
		return "in " + duration.Format(-since)
	}
	return duration.Format(since) + " ago"
}
