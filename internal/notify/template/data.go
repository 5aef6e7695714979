package template

import (
	"errors"
	"strconv"
)

// Data is what a template can say of one notification.
type Data struct {
	ID, Name, Kind, Time, ItemID        string
	Text, Previous, Diff, Report        string
	Reason, Condition                   string
	Headline, Summary                   string
	URL, Link, DashboardURL             Address
	Value, PreviousValue, ChangePercent *float64
	Labels, Fields                      map[string]string
}

// byName has the names that templates use, which are those of the API's JSON.
func (d Data) byName() map[string]any {
	return map[string]any{
		"id": d.ID, "name": d.Name, "kind": d.Kind, "time": d.Time, "item_id": d.ItemID,
		"text": d.Text, "previous": d.Previous, "diff": d.Diff, "report": d.Report,
		"reason": d.Reason, "condition": d.Condition,
		"headline": d.Headline, "summary": d.Summary,
		"url": d.URL, "link": d.Link, "dashboard_url": d.DashboardURL,
		"value": d.Value, "previous_value": d.PreviousValue, "change_pct": d.ChangePercent,
		"labels": d.Labels, "fields": d.Fields,
		"details": details(len(d.Text) + len(d.Previous) + len(d.Diff) + len(d.Report) + len(d.Reason) + sizeOf(d.Fields) + 1),
	}
}

// Address is a web address that the caller has checked. It must stay whole to work.
type Address string

// details stands for the usual body of a message, which only package render can
// write. Its value is the size of the texts that go into it.
type details int

// Type says what a Value holds.
type Type int

// The types of value.
const (
	// Text may be empty.
	Text Type = iota
	// Scalar is a number, true or false, spelled as in JSON. It is empty for a
	// number that the notification lacks.
	Scalar
	// WebAddress is an Address.
	WebAddress
	// Pairs is the labels or the fields.
	Pairs
	// Details is the usual body of a message.
	Details
)

// Value is the result of an action.
type Value struct {
	Type Type
	// Text is empty for Pairs and Details.
	Text  string
	Pairs map[string]string
	// detailsSize is the work of writing Details.
	detailsSize int
}

func (v Value) size() int { return len(v.Text) + sizeOf(v.Pairs) + v.detailsSize }

func sizeOf(pairs map[string]string) int {
	size := 0
	for name, value := range pairs {
		size += len(name) + len(value)
	}
	return size
}

// valueOf sorts what text/template hands over: a field, a constant or the result
// of a function.
func valueOf(result any) (Value, error) {
	switch result := result.(type) {
	case string:
		return Value{Text: result}, nil
	case Address:
		return Value{Type: WebAddress, Text: string(result)}, nil
	case bool:
		return Value{Type: Scalar, Text: strconv.FormatBool(result)}, nil
	case int:
		return Value{Type: Scalar, Text: strconv.Itoa(result)}, nil
	case float64:
		return Value{Type: Scalar, Text: strconv.FormatFloat(result, 'f', -1, 64)}, nil
	case *float64:
		if result == nil {
			return Value{Type: Scalar}, nil
		}
		return valueOf(*result)
	case map[string]string:
		return Value{Type: Pairs, Pairs: result}, nil
	case details:
		return Value{Type: Details, detailsSize: int(result)}, nil
	case Value:
		return result, nil
	}
	return Value{}, errors.New("this cannot be written; name a field, such as {{.text}}")
}
