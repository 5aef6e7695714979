package render

import (
	"errors"
	"net/url"
	"strconv"
	"strings"
	"unicode"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/inbox/notification"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// A longer link would crowd the change out of a message.
const maxLinkBytes = 600

// Link is a web address that every dialect can hold, with what it leads to.
type Link struct{ Label, URL string }

// Links lists where a notification leads: first to the watched page or the
// feed's entry, then to the dashboard.
func Links(n *peercqv1.Notification) []Link {
	var links []Link
	source := Link{"Open the page", webURL(n.Url)}
	if entry := webURL(n.Fields["link"]); entry != "" && isEntry(n) {
		source = Link{"Read the entry", entry}
	}
	if source.URL != "" {
		links = append(links, source)
	}
	dashboard := Link{"Open in PeerCQ", webURL(n.DashboardUrl)}
	if hasDiff(n) {
		dashboard.Label = "See the diff"
	}
	if dashboard.URL != "" {
		links = append(links, dashboard)
	}
	return links
}

// Characters that would end a link in some markup.
var linkEscaper = strings.NewReplacer(" ", "%20", "<", "%3C", ">", "%3E", "`", "%60", "|", "%7C", `"`, "%22", `\`, "%5C")

// webURL is empty unless a browser can open the address and a message can hold it.
func webURL(address string) string {
	isWeb := strings.HasPrefix(address, "http://") || strings.HasPrefix(address, "https://")
	address = linkEscaper.Replace(address)
	if !isWeb || len(address) > maxLinkBytes || Text(address) != address || strings.ContainsFunc(address, unicode.IsSpace) {
		return ""
	}
	return address
}

// Dashboard is the address at which people reach the dashboard, or empty.
type Dashboard string

// ParseDashboard reads the flag --public-url.
func ParseDashboard(address string) (Dashboard, error) {
	if address == "" {
		return "", nil
	}
	u, err := url.Parse(address)
	if err != nil || webURL(address) != address || u.Hostname() == "" || u.User != nil || strings.ContainsAny(address, "?#") {
		return "", errors.New("--public-url: give the dashboard's address, such as https://peercq.example.org, without a password, a query or a fragment")
	}
	return Dashboard(strings.TrimRight(address, "/")), nil
}

// Linked is n with its dashboard_url, and those of its members. It does not change n.
func (d Dashboard) Linked(n *peercqv1.Notification) *peercqv1.Notification {
	if d == "" {
		return n
	}
	n = proto.CloneOf(n)
	n.DashboardUrl = d.page(n)
	for _, member := range n.Folded {
		member.DashboardUrl = d.page(member)
	}
	return n
}

func (d Dashboard) page(n *peercqv1.Notification) string {
	query := url.Values{"name": {n.Name}}
	switch n.Kind {
	case notification.KindChange, notification.KindFailing, notification.KindRecovered, notification.KindStopped:
		if n.Version != 0 {
			query.Set("version", strconv.FormatUint(n.Version, 10))
		}
		return string(d) + "/#/query?" + query.Encode()
	case notification.KindDigest, notification.KindTest:
		return string(d) + "/#/inbox"
	}
	return string(d) + "/#/inbox?" + query.Encode()
}
