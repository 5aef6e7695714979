package service

import (
	"cmp"
	"errors"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/notify/render"
)

const telegramLimit = 4096

// telegram calls a bot's sendMessage. The chat and the user's settings are
// parameters of the URL.
type telegram struct {
	url     url.URL
	preview bool
}

type telegramMessage struct {
	ChatID    string `json:"chat_id"`
	Text      string `json:"text"`
	ParseMode string `json:"parse_mode"`
	Preview   struct {
		Disabled bool `json:"is_disabled"`
	} `json:"link_preview_options"`
}

type telegramAnswer struct {
	Description string `json:"description"`
	Parameters  struct {
		RetryAfter float64 `json:"retry_after"`
		MovedTo    int64   `json:"migrate_to_chat_id"`
	} `json:"parameters"`
}

func nativeTelegram(u url.URL) (Endpoint, error) {
	query := u.Query()
	if query.Get("chat_id") == "" {
		return nil, errors.New("the target has no chat_id")
	}
	query.Del("parse_mode")
	query.Del("text")
	query.Del("entities")
	u.RawQuery = query.Encode()
	if !strings.HasSuffix(strings.ToLower(u.Path), "/sendmessage") {
		u = below(u, "sendMessage")
	}
	return telegram{url: u}, nil
}

var (
	telegramToken = regexp.MustCompile(`^(?:bot)?(\d+:[\w-]+)$`)
	telegramChat  = regexp.MustCompile(`^@?(?:(-?\d+)|([A-Za-z_]\w+))(?::(\d+))?$`)
)

func parseTelegram(a *address) []Endpoint {
	token := telegramToken.FindStringSubmatch(a.host)
	if token == nil {
		a.fail("the target has no bot token, which is digits, a colon and a secret")
		return nil
	}
	method := https("api.telegram.org", "bot"+token[1], "sendMessage")
	if a.flag("silent") {
		method = withParameter(method, "disable_notification", "true")
	}
	preview := a.flag("preview")
	topic := a.option("topic", "thread")
	a.noLogo("image")
	// These matter only without a chat, with Markdown, and with an attachment.
	a.flag("detect")
	a.choice("mdv", "v1", "v2", "1", "2")
	a.choice("content", "before", "after")

	var endpoints []Endpoint
	for _, recipient := range a.needSome("chat, and the bot's owner is not guessed", a.recipients()) {
		chat := telegramChat.FindStringSubmatch(recipient)
		if chat == nil {
			a.fail("a chat is a number or a channel's @name, and may be followed by :TOPIC")
			return nil
		}
		to := withParameter(method, "chat_id", cmp.Or(chat[1], "@"+chat[2]))
		endpoints = append(endpoints, telegram{withParameter(to, "message_thread_id", cmp.Or(chat[3], topic)), preview})
	}
	return endpoints
}

func (e telegram) chat() string { return e.url.Query().Get("chat_id") }

func (e telegram) Route() Route {
	// A person's id is positive. Groups and channels take 20 messages a minute.
	if strings.IndexAny(e.chat(), "-@") == 0 {
		return Route{URL: e.url, Pace: Pace{Burst: 1, Every: 3 * time.Second}}
	}
	return Route{URL: e.url, Pace: Pace{Burst: 1, Every: time.Second}}
}

// Send follows a group that has become a supergroup, and so has a new id. The old
// id goes on naming the new one, so forgetting it costs only a request.
func (e telegram) Send(c Client, m Message) error {
	moved := "chat " + e.chat()
	body, err := c.Do(e.request(cmp.Or(c.Recall(moved), e.chat()), m))
	movedTo := decode[telegramAnswer](body).Parameters.MovedTo
	if err == nil || movedTo == 0 {
		return err
	}
	chat := strconv.FormatInt(movedTo, 10)
	c.Remember(moved, chat)
	return send(c, e.request(chat, m))
}

// Telegram makes a button of a /command or #tag anywhere but in code.
var telegramCommand = regexp.MustCompile(`\B[/#]\b`)

var telegramHTML = func() render.Dialect {
	d := render.BasicHTML
	d.Escape = func(line string) string {
		return render.BasicHTML.Escape(telegramCommand.ReplaceAllString(line, "${0}"+string(zeroWidthSpace)))
	}
	return d
}()

func (e telegram) request(chat string, m Message) Request {
	message := telegramMessage{ChatID: chat, Text: m.text(telegramHTML, telegramLimit, render.Units), ParseMode: "HTML"}
	message.Preview.Disabled = !e.preview
	return postJSON(withParameter(e.url, "chat_id", chat), message, explainTelegram)
}

// The Bot API has no codes for these, only descriptions.
var telegramGone = regexp.MustCompile(`chat not found|thread not found|chat was deleted|bot was (kicked|blocked)|bot is not a member|user is deactivated`)

func explainTelegram(_ int, body []byte) Verdict {
	answer := decode[telegramAnswer](body)
	return Verdict{
		Cause:      answer.Description,
		Gone:       telegramGone.MatchString(answer.Description),
		RetryAfter: seconds(answer.Parameters.RetryAfter),
	}
}
