package notify

import (
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/peercq/peercq/internal/notify/render"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// The title and link of a message always leave room for its body.
const (
	maxTitleUnits = 200
	maxLinkBytes  = 600
)

func title(n *peercqv1.Notification) string {
	return render.Cut(render.Title(n), maxTitleUnits, utf16.RuneLen)
}

// link is the notification's URL if a browser can open it and a message can
// hold it whole.
func link(n *peercqv1.Notification) string {
	isWeb := strings.HasPrefix(n.Url, "http://") || strings.HasPrefix(n.Url, "https://")
	if !isWeb || len(n.Url) > maxLinkBytes || render.Line(n.Url) != n.Url || strings.ContainsAny(n.Url, " <>`") {
		return ""
	}
	return n.Url
}

// lines joins those that are not empty.
func lines(all ...string) string {
	return strings.Join(slices.DeleteFunc(all, func(line string) bool { return line == "" }), "\n")
}

// units counts UTF-16 code units, the strictest reading of "characters".
func units(s string) int {
	n := 0
	for _, r := range s {
		n += utf16.RuneLen(r)
	}
	return n
}
