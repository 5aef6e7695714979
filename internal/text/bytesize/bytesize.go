// Package bytesize reads and writes sizes as people do.
package bytesize

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	sizePattern = regexp.MustCompile(`(?i)^(\d+(?:\.\d+)?)\s*(?:([kmgt])(i?))?b?$`)
	binaryUnits = []string{"KiB", "MiB", "GiB", "TiB"}
)

// Parse reads a number of bytes with an optional unit. 1KB and 1K are 1,000 bytes,
// and 1KiB and 1Ki are 1,024.
func Parse(text string) (int64, error) {
	parts := sizePattern.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return 0, fmt.Errorf("%q is not a size; write one such as 500MB or 2GiB", text)
	}
	number, prefix, binary := parts[1], strings.ToLower(parts[2]), parts[3] != ""
	size, _ := strconv.ParseFloat(number, 64) // The pattern has checked it.
	base := 1000.0
	if binary {
		base = 1024
	}
	if prefix != "" {
		size *= math.Pow(base, float64(1+strings.Index("kmgt", prefix)))
	}
	if size >= 1<<62 || size > 0 && size < 1 {
		return 0, fmt.Errorf("%q is out of range; write a size such as 500MB or 2GiB", text)
	}
	return int64(math.Round(size)), nil
}

// Format writes a size in the largest binary unit that it reaches.
func Format(bytes int64) string {
	size := float64(bytes)
	unit := "B"
	for _, larger := range binaryUnits {
		if size < 1024 {
			break
		}
		size /= 1024
		unit = larger
	}
	return strings.TrimSuffix(strconv.FormatFloat(size, 'f', 1, 64), ".0") + " " + unit
}

// Flag is a size on a command line.
type Flag int64

// Set implements pflag.Value.
func (f *Flag) Set(text string) error {
	size, err := Parse(text)
	*f = Flag(size)
	return err
}

func (f *Flag) String() string {
	if *f == 0 {
		return ""
	}
	return strings.ReplaceAll(Format(int64(*f)), " ", "")
}

// Type implements pflag.Value.
func (*Flag) Type() string { return "size" }
