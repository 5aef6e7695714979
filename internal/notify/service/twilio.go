package service

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/notify/render"
)

// Twilio takes 1,600 characters, but bills each segment of 67 to 160 and advises
// no more than this.
const twilioLimit = 320

// twilio sends an SMS or a WhatsApp message.
type twilio struct {
	url      url.URL
	from, to string
}

var twilioShortCode = regexp.MustCompile(`^\d{5,6}$`)

func parseTwilio(a *address) []Endpoint {
	account := a.need("account SID", cmp.Or(a.option("sid"), a.takeUser()))
	token := a.need("auth token", cmp.Or(a.option("token"), a.takePassword()))
	messages := https("api.twilio.com", "2010-04-01", "Accounts", account, "Messages.json")
	messages.User = url.UserPassword(cmp.Or(a.option("apikey"), account), token)
	a.choice("method", "sms")

	from, allByWhatsApp := strings.CutPrefix(a.need("sender's number", cmp.Or(a.option("from", "source"), a.host)), "w:")
	recipients := a.recipients()
	if !twilioShortCode.MatchString(from) {
		from = a.phone(from)
		recipients = orDefault(recipients, from)
	}
	var endpoints []Endpoint
	for _, recipient := range a.needSome("recipient", recipients) {
		number, byWhatsApp := strings.CutPrefix(recipient, "w:")
		channel := ""
		if byWhatsApp || allByWhatsApp {
			channel = "whatsapp:"
		}
		endpoints = append(endpoints, twilio{messages, channel + from, channel + a.phone(number)})
	}
	return endpoints
}

// An ordinary number sends one segment a second.
func (e twilio) Route() Route { return Route{URL: e.url, Pace: Pace{Burst: 1, Every: time.Second}} }

func (e twilio) Send(c Client, m Message) error {
	text := m.text(render.Plain, twilioLimit, render.Units)
	return send(c, postForm(e.url, url.Values{"From": {e.from}, "To": {e.to}, "Body": {text}}, explainTwilio))
}

// The number is invalid, has replied STOP, or is no mobile.
var twilioGone = []int{21211, 21610, 21614}

func explainTwilio(_ int, body []byte) Verdict {
	answer := decode[struct {
		Code    int    `json:"code"`
		Message string `json:"message"`
	}](body)
	return Verdict{Cause: answer.Message, Gone: slices.Contains(twilioGone, answer.Code)}
}
