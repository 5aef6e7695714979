package notify

import (
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/notify/render"
)

// Slack cuts at 40,000 characters; a tenth of that is plenty for a channel.
const slackLimit = 4000

// Mentions and links are written in angle brackets, so escaping disarms them.
var slackEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

type slackMessage struct {
	Text        string `json:"text"`
	Markup      bool   `json:"mrkdwn"`
	UnfurlLinks bool   `json:"unfurl_links"`
	UnfurlMedia bool   `json:"unfurl_media"`
}

func composeSlack(to url.URL, m inbox.Message) (request, error) {
	n := m.Notification
	escapedSize := func(r rune) int { return units(slackEscaper.Replace(string(r))) }
	text := render.Cut(lines(title(n), link(n), render.Body(n)), slackLimit, escapedSize)
	return jsonRequest(to, slackMessage{Text: slackEscaper.Replace(text)})
}

// An incoming webhook refuses with a bare code, such as channel_is_archived.
var slackCode = regexp.MustCompile(`^[a-z_]+$`)

func explainSlack(body []byte) (string, time.Duration) { return string(slackCode.Find(body)), 0 }
