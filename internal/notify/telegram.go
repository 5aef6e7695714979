package notify

import (
	"encoding/json"
	"net/url"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/notify/render"
)

const telegramLimit = 4096

type telegramMessage struct {
	ChatID   string           `json:"chat_id"`
	Text     string           `json:"text"`
	Entities []telegramEntity `json:"entities,omitempty"`
	Preview  struct {
		Disabled bool `json:"is_disabled"`
	} `json:"link_preview_options"`
}

// telegramEntity styles a stretch of the text, measured in UTF-16 code units.
type telegramEntity struct {
	Type   string `json:"type"`
	Offset int    `json:"offset"`
	Length int    `json:"length"`
}

// composeTelegram uses no parse mode. Telegram finds @mentions and /commands
// even in plain text, except where that is marked as preformatted.
func composeTelegram(to url.URL, m inbox.Message) (request, error) {
	n, query := m.Notification, to.Query()
	message := telegramMessage{ChatID: query.Get("chat_id"), Text: lines(title(n), link(n))}
	message.Preview.Disabled = true
	if body := render.Body(n); body != "" {
		offset := units(message.Text) + 1
		body = render.Cut(body, telegramLimit-offset, utf16.RuneLen)
		message.Text += "\n" + body
		message.Entities = []telegramEntity{{"pre", offset, units(body)}}
	}
	query.Del("parse_mode")
	query.Del("text")
	to.RawQuery = query.Encode()
	if !strings.HasSuffix(strings.ToLower(to.Path), "/sendmessage") {
		to = *to.JoinPath("sendMessage")
	}
	return jsonRequest(to, message)
}

func explainTelegram(body []byte) (string, time.Duration) {
	var answer struct {
		Description string `json:"description"`
		Parameters  struct {
			RetryAfter float64 `json:"retry_after"`
		} `json:"parameters"`
	}
	if json.Unmarshal(body, &answer) != nil {
		return "", 0
	}
	return answer.Description, seconds(answer.Parameters.RetryAfter)
}
