package notify

import (
	"encoding/json"
	"net/url"
	"regexp"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/notify/render"
)

const discordLimit = 2000

type discordMessage struct {
	Content         string `json:"content"`
	AllowedMentions struct {
		// Parse lists the kinds of mention that ping. It must be empty, not absent.
		Parse [0]string `json:"parse"`
	} `json:"allowed_mentions"`
}

var discordMarkup = regexp.MustCompile("[\\\\*_~`|<>\\[\\]#@]")

// composeDiscord puts the watched text in a code block, where markup is inert.
func composeDiscord(to url.URL, m inbox.Message) (request, error) {
	const opening, closing = "\n```diff\n", "\n```"
	n := m.Notification
	content := "**" + discordMarkup.ReplaceAllString(title(n), `\$0`) + "**"
	if link := link(n); link != "" {
		content += "\n<" + link + ">" // the brackets prevent a preview
	}
	if body := render.Body(n); body != "" {
		if strings.Contains(body, "``") {
			// A zero-width space keeps a run of backticks from closing the block.
			body = strings.ReplaceAll(body, "`", "`\u200b")
		}
		content += opening + render.Cut(body, discordLimit-units(content+opening+closing), utf16.RuneLen) + closing
	}
	// Without wait, Discord answers before it has saved the message.
	query := to.Query()
	query.Set("wait", "true")
	to.RawQuery = query.Encode()
	return jsonRequest(to, discordMessage{Content: content})
}

func explainDiscord(body []byte) (string, time.Duration) {
	var answer struct {
		Message    string  `json:"message"`
		RetryAfter float64 `json:"retry_after"`
	}
	if json.Unmarshal(body, &answer) != nil {
		return "", 0
	}
	return answer.Message, seconds(answer.RetryAfter)
}
