package wrongpage

import (
	"bytes"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

// A page that stays for longer than this is there to be read.
const maxStubSeconds = 15

// refreshValue is "5; url=/next" in the spellings that browsers take.
var refreshValue = regexp.MustCompile(`(?is)^\s*(\d+|\.)[\d.]*\s*[;,\s]\s*(?:url\s*=\s*)?(?:'([^']*)|"([^"]*)|(.*))`)

// Refresh gives the place to which a stub leads, by its Refresh header or its meta
// refresh, or "". A page that reloads itself is no stub, nor is one with content of
// its own, which may lead to a download or to the end of a session.
func Refresh(at *url.URL, header string, body []byte) (location string) {
	// Nearly every page ends here, without being tokenized.
	if header == "" && (len(body) > maxStandInBytes || !bytes.Contains(body, []byte("fresh")) && !bytes.Contains(body, []byte("FRESH"))) {
		return ""
	}
	o := standIn(body)
	if o == nil && (len(body) > sparseBytes || header == "") {
		return ""
	}
	if header == "" {
		header = o.refresh
	}
	match := refreshValue.FindStringSubmatch(header)
	if match == nil {
		return ""
	}
	seconds, _ := strconv.Atoi(match[1])
	location = strings.TrimSpace(match[2] + match[3] + match[4])
	next, err := at.Parse(location)
	if err != nil || seconds > maxStubSeconds || next.Scheme != "http" && next.Scheme != "https" {
		return ""
	}
	// Some reload with a new parameter each time, to get past caches.
	reloads := next.Scheme == at.Scheme && next.Host == at.Host && next.Path == at.Path && (seconds > 0 || next.RawQuery == at.RawQuery)
	if reloads {
		return ""
	}
	return location
}
