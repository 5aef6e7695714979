package filter

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const (
	// MaxNumeral bounds the characters of a number.
	MaxNumeral = 128
	// MaxExponent bounds what follows the e of a number.
	MaxExponent = 9999
)

var errNotNumeral = errors.New("not a number")

// Value is a string or an exact decimal number.
type Value struct {
	text string
	// code is empty for a string. Numbers' codes sort as the numbers do.
	code string
}

// String makes a string value.
func String(text string) Value { return Value{text: text} }

// Number reads a decimal numeral such as 7, -2.50 or 1e6.
func Number(numeral string) (Value, error) {
	code, err := encodeNumber(numeral)
	if err != nil {
		return Value{}, fmt.Errorf("%.40q is %w", numeral, err)
	}
	return Value{numeral, code}, nil
}

// Infer reads unquoted text: a numeral is a number, and all else is a string.
func Infer(text string) (Value, error) {
	if _, ok := splitNumeral(text); !ok {
		return String(text), nil
	}
	return Number(text)
}

// Text is the value as it was written.
func (v Value) Text() string { return v.text }

// IsNumber tells a number from a string.
func (v Value) IsNumber() bool { return v.code != "" }

// Ordinal is a byte string that sorts as v does among values of its type.
// Stored keys are made of it, so it must never change.
func (v Value) Ordinal() string { return cmp.Or(v.code, v.text) }

type numeral struct {
	negative                  bool
	whole, fraction, exponent string
}

func splitNumeral(text string) (n numeral, ok bool) {
	n.negative = strings.HasPrefix(text, "-")
	n.whole, text = cutDigits(cutSign(text))
	if rest, found := strings.CutPrefix(text, "."); found {
		n.fraction, text = cutDigits(rest)
	}
	if text != "" && (text[0] == 'e' || text[0] == 'E') {
		if digits, rest := cutDigits(cutSign(text[1:])); digits != "" {
			n.exponent, text = text[1:], rest
		}
	}
	return n, text == "" && (n.whole != "" || n.fraction != "")
}

func cutSign(text string) string {
	if text != "" && (text[0] == '-' || text[0] == '+') {
		return text[1:]
	}
	return text
}

func cutDigits(text string) (digits, rest string) {
	i := 0
	for i < len(text) && text[i] >= '0' && text[i] <= '9' {
		i++
	}
	return text[:i], text[i:]
}

// encodeNumber writes sign and magnitude in two bytes, then the significant
// digits two to a byte. A negative number is the complement of its absolute
// value, with a last byte that sorts it above its own extensions.
func encodeNumber(text string) (string, error) {
	n, ok := splitNumeral(text)
	if !ok {
		return "", errNotNumeral
	}
	exponent := 0
	if n.exponent != "" {
		exponent, _ = strconv.Atoi(n.exponent) // an overflow gives the nearest int
	}
	if len(text) > MaxNumeral || exponent > MaxExponent || exponent < -MaxExponent {
		return "", fmt.Errorf("out of range: a number has at most %d characters and an exponent within ±%d; quote it if it is a string", MaxNumeral, MaxExponent)
	}
	digits := strings.TrimLeft(n.whole+n.fraction, "0")
	if digits == "" {
		return "\x80\x00", nil
	}
	magnitude := 0xC000 + exponent + len(digits) - len(n.fraction)
	digits = strings.TrimRight(digits, "0")

	code := append(make([]byte, 0, MaxNumeral/2+3), byte(magnitude>>8), byte(magnitude))
	for i := 0; i < len(digits); i += 2 {
		pair := 1 + 10*(digits[i]-'0')
		if i+1 < len(digits) {
			pair += digits[i+1] - '0'
		}
		code = append(code, pair)
	}
	if n.negative {
		code = append(code, 0)
		for i := range code {
			code[i] = ^code[i]
		}
	}
	return string(code), nil
}
