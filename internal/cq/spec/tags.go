package spec

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
)

// MaxTags bounds the tags of a peer, and those that a query asks for.
const MaxTags = 16

var (
	tagName  = regexp.MustCompile(`^[A-Za-z0-9_.-]{1,63}$`)
	tagValue = regexp.MustCompile(`^[\pL\pM\pN_.:/-]{1,63}$`)
)

// CheckTags finds a mistake in a peer's tags, or in a query's from.
func CheckTags(tags map[string]string) error {
	if len(tags) > MaxTags {
		return fmt.Errorf("there are %d tags; the limit is %d", len(tags), MaxTags)
	}
	for _, name := range slices.Sorted(maps.Keys(tags)) {
		if !tagName.MatchString(name) {
			return fmt.Errorf("the name %.70q must be 1 to 63 ASCII letters, digits and _ . -", name)
		}
		if !tagValue.MatchString(tags[name]) {
			return fmt.Errorf("the value of %s must be 1 to 63 letters, digits and _ . : / -", name)
		}
	}
	return nil
}

// TagList writes each tag as name=value, in the order of the names.
func TagList(tags map[string]string) []string {
	var list []string
	for _, name := range slices.Sorted(maps.Keys(tags)) {
		list = append(list, name+"="+tags[name])
	}
	return list
}
