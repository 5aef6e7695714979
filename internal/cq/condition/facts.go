package condition

import (
	"errors"
	"math"
	"strings"

	"github.com/cockroachdb/apd/v3"
)

// Facts are what a condition is asked about.
type Facts struct {
	Text string
	// Previous is the text at the previous good check.
	Previous string
	// Value and Base are nil where the text had no number.
	Value, Base *float64
}

var errNoNumber = errors.New("the text has no number")

// variable computes one of the names in scopes. Numbers are looked up lazily,
// so that `text == "sold out" || value < 100` needs none when sold out.
func (f Facts) variable(name string) (any, error) {
	switch name {
	case "text":
		return f.Text, nil
	case "changed":
		return f.Text != f.Previous, nil
	case "added":
		return linesNotIn(f.Text, f.Previous), nil
	case "removed":
		return linesNotIn(f.Previous, f.Text), nil
	}
	if f.Value == nil {
		return nil, errNoNumber
	}
	value, base := *f.Value, *f.Value
	if f.Base != nil {
		base = *f.Base
	}
	switch name {
	case "value":
		return value, nil
	case "base":
		return base, nil
	}
	change, percent := difference(value, base)
	if name == "change" {
		return change, nil
	}
	return percent, nil
}

// difference subtracts in decimal: in binary, 1.1 is more than 10% above 1.
func difference(value, base float64) (change, percent float64) {
	switch {
	case value == base:
		return 0, 0
	case base == 0:
		return value, math.Copysign(math.Inf(1), value)
	}
	var v, b, c, p apd.Decimal
	_, errValue := v.SetFloat64(value)
	_, errBase := b.SetFloat64(base)
	exact := apd.MakeErrDecimal(apd.BaseContext.WithPrecision(34))
	exact.Sub(&c, &v, &b)
	exact.Quo(&p, &c, b.Abs(&b))
	exact.Mul(&p, &p, apd.New(100, 0))
	change, errChange := c.Float64()
	percent, errPercent := p.Float64()
	if errors.Join(errValue, errBase, exact.Err(), errChange, errPercent) != nil {
		return value - base, (value - base) / math.Abs(base) * 100
	}
	return change, percent
}

// linesNotIn lists the lines that text has more often than other. A line that
// only moved is neither added nor removed.
func linesNotIn(text, other string) string {
	spare := map[string]int{}
	for line := range strings.SplitSeq(other, "\n") {
		spare[line]++
	}
	var lines []string
	for line := range strings.SplitSeq(text, "\n") {
		if spare[line]--; spare[line] < 0 && line != "" {
			lines = append(lines, line)
		}
	}
	return strings.Join(lines, "\n")
}
