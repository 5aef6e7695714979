package document

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// numberFormat is as much of a cell's format as bears on what its number means. The
// rest depends on the reader's locale, so dates are written as in ISO 8601, and numbers
// with a point and no grouping.
type numberFormat struct {
	date, clock, seconds, elapsed, percent bool
	// least and most bound the decimals. Most is -1 for as many as the number has.
	least, most int
	// width is the least number of digits before the point, as of a postal code.
	width int
	// before and after are a currency or a unit.
	before, after string
}

// builtInFormats are those of ECMA-376, 18.8.30, that a file need not spell out.
var builtInFormats = map[string]string{
	"1": "0", "2": "0.00", "3": "0", "4": "0.00", "5": "0", "6": "0", "7": "0.00", "8": "0.00", "9": "0%", "10": "0.00%",
	"14": "ymd", "15": "ymd", "16": "ymd", "17": "ymd", "18": "h:mm", "19": "h:mm:ss", "20": "h:mm", "21": "h:mm:ss", "22": "ymd h:mm",
	"27": "ymd", "28": "ymd", "29": "ymd", "30": "ymd", "31": "ymd", "32": "h:mm", "33": "h:mm:ss", "36": "ymd",
	"37": "0", "38": "0", "39": "0.00", "40": "0.00", "41": "0", "42": "0", "43": "0.00", "44": "0.00",
	"45": "mm:ss", "46": "[h]:mm:ss", "47": "mm:ss", "50": "ymd", "51": "ymd", "54": "ymd", "57": "ymd", "58": "ymd",
}

// formatToken is a quoted text, something in brackets, a character after one that
// escapes or pads, or any other character.
var formatToken = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].|(?i:general|am/pm)|.`)

// parseFormat reads the first section of a code, which is that for positive numbers.
func parseFormat(code string) numberFormat {
	var f numberFormat
	// pattern is the code in lower case, without its literal texts.
	var pattern string
	for _, token := range formatToken.FindAllString(code, -1) {
		if token == ";" {
			break
		}
		literal, isLiteral := literalOf(token)
		switch {
		case !isLiteral:
			pattern += strings.ToLower(token)
		case strings.ContainsAny(pattern, "0#g"):
			f.after += literal
		default:
			f.before += literal
		}
	}
	pattern = strings.NewReplacer("general", "", "am/pm", "").Replace(pattern)
	f.elapsed = strings.Contains(pattern, "[")
	f.seconds = strings.Contains(pattern, "s")
	f.clock = f.seconds || strings.Contains(pattern, "h")
	f.date = strings.ContainsAny(pattern, "yd") || strings.Contains(pattern, "m") && !f.clock && !f.elapsed
	f.percent = strings.Contains(pattern, "%")
	whole, decimals, _ := strings.Cut(pattern, ".")
	f.width = strings.Count(whole, "0")
	f.least = strings.Count(decimals, "0")
	f.most = f.least + strings.Count(decimals, "#") + strings.Count(decimals, "?")
	// An exponent, a fraction or thousands that are left out would need more than this knows.
	if !strings.ContainsAny(pattern, "0#") || strings.ContainsAny(pattern, "e/") || strings.HasSuffix(pattern, ",") {
		return numberFormat{date: f.date, clock: f.clock, seconds: f.seconds, elapsed: f.elapsed, percent: f.percent, most: -1}
	}
	return f
}

func literalOf(token string) (text string, isLiteral bool) {
	switch {
	case strings.HasPrefix(token, "[$"):
		// It has a currency, and then a locale.
		currency, _, _ := strings.Cut(strings.Trim(token[2:], "]"), "-")
		return currency, true
	case token[0] == '[':
		// It is a colour or a condition, unless it counts hours, minutes or seconds.
		return "", strings.Trim(strings.ToLower(token), "[hms]") != ""
	case token[0] == '"':
		return strings.Trim(token, `"`), true
	case token[0] == '\\':
		return token[1:], true
	case token[0] == '_' || token[0] == '*':
		return "", true
	}
	return token, token == " " || token == "$" || token[0] >= 0x80
}

// lastDay is the number of 31 December 9999.
const lastDay = 2958465

func (f numberFormat) show(number float64, from1904 bool) string {
	if (f.date || f.clock || f.elapsed) && number >= 0 && number <= lastDay {
		return f.showTime(number, from1904)
	}
	sign := ""
	if number < 0 {
		sign = "-"
	}
	if f.percent {
		return sign + f.digits(100*math.Abs(number)) + "%"
	}
	return sign + strings.TrimSpace(f.before+f.digits(math.Abs(number))+f.after)
}

func (f numberFormat) digits(number float64) string {
	// A spreadsheet keeps 15 digits, beyond which two programs store the same sum differently.
	kept := func(x float64) float64 {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 15, 64), 64)
		return rounded
	}
	if f.most >= 0 && f.most < 15 && number < 1e15 {
		scale := math.Pow10(f.most)
		number = math.Round(kept(number*scale)) / scale
	}
	whole, decimals, _ := strings.Cut(strconv.FormatFloat(kept(number), 'f', -1, 64), ".")
	whole = strings.Repeat("0", max(f.width-len(whole), 0)) + whole
	decimals += strings.Repeat("0", max(f.least-len(decimals), 0))
	return strings.TrimSuffix(whole+"."+decimals, ".")
}

func (f numberFormat) showTime(days float64, from1904 bool) string {
	seconds := int64(math.Round(days * 24 * 60 * 60))
	if f.elapsed {
		return fmt.Sprintf("%d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
	}
	// Day 60 is 29 February 1900, which never was.
	start := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	switch {
	case from1904:
		start = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	case days < 60:
		start = start.AddDate(0, 0, 1)
	}
	var layout []string
	if f.date {
		layout = append(layout, time.DateOnly)
	}
	switch {
	case f.seconds:
		layout = append(layout, time.TimeOnly)
	case f.clock:
		layout = append(layout, "15:04")
	}
	return time.Unix(start.Unix()+seconds, 0).UTC().Format(strings.Join(layout, " "))
}
