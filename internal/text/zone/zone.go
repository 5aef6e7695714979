// Package zone finds time zones by name, with the same result on every peer.
package zone

import (
	"fmt"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // Every peer must know every zone, also in an empty container.
)

// loaded holds each zone once, however many use it. It is bounded by the number
// of zones that there are.
var loaded sync.Map

// Load finds a zone of the IANA database. The empty name means UTC.
func Load(name string) (*time.Location, error) {
	if known, ok := loaded.Load(name); ok {
		return known.(*time.Location), nil
	}
	location, err := time.LoadLocation(name)
	// "Local" would mean something else on each peer, and "./" spell a zone in endless ways.
	if err != nil || name == "Local" || strings.Contains(name, ".") || strings.Contains(name, "//") {
		return nil, fmt.Errorf("%q is not a name from the IANA time zone database", name)
	}
	loaded.Store(name, location)
	return location, nil
}
