package notify

import (
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/notify/service"
)

type fields = map[string]string

// headline is what priceDrop is called.
const headline = "camera: 120 € → 95 €"

// requestCases has, for each URL, the last request that it must cause. Every secret
// in them has SECRET in it.
var requestCases = []struct {
	target, request string
	want            fields
}{
	{"slack://T1/B2/SECRET", "POST https://hooks.slack.com/services/T1/B2/SECRET", fields{"channel": "", "unfurl_links": "false"}},
	{"slack://watcher@T1/B2/SECRET/#deals:17.5?image=no&footer=no", "POST https://hooks.slack.com/services/T1/B2/SECRET",
		fields{"channel": "#deals", "thread_ts": "17.5", "username": "watcher"}},
	{"slack://xoxb-1-SECRET/+C123", "POST https://slack.com/api/chat.postMessage", fields{"channel": "C123", "@Authorization": "Bearer xoxb-1-SECRET"}},
	{"slack://deals?token=xoxb-1-SECRET", "POST https://slack.com/api/chat.postMessage", fields{"channel": "#deals"}},
	{"slack+https://chat.example/services/T/B/SECRET", "POST https://chat.example/services/T/B/SECRET", fields{"unfurl_media": "false"}},
	{"https://Hooks.Slack.com/services/T/B/SECRET", "POST https://Hooks.Slack.com/services/T/B/SECRET", fields{"unfurl_media": "false", "kind": ""}},
	{"https://hooks.slack.com/triggers/T/1/SECRET", "POST https://hooks.slack.com/triggers/T/1/SECRET", fields{"kind": "change"}},

	{"discord://watcher@12/SECRET?thread=7&tts=yes&avatar_url=https://a.example/a.png&flags=4096", "POST https://discord.com/api/webhooks/12/SECRET?thread_id=7&wait=true",
		fields{"username": "watcher", "tts": "true", "avatar_url": "https://a.example/a.png", "flags": "4096", "allowed_mentions/parse": "[]"}},
	{"discord+https://discord.com/api/webhooks/1/SECRET?thread_id=7&wait=false", "POST https://discord.com/api/webhooks/1/SECRET?thread_id=7&wait=true", fields{"allowed_mentions/parse": "[]"}},
	{"https://discordapp.com/api/webhooks/1/SECRET/slack", "POST https://discordapp.com/api/webhooks/1/SECRET?wait=true", fields{"allowed_mentions/parse": "[]"}},

	{"ntfy://SECRET", "POST https://ntfy.sh/SECRET", fields{"@Click": "https://shop.example/x100?a=1&b=2"}},
	{"ntfy://other/SECRET?mode=cloud&priority=max&tags=a,b", "POST https://ntfy.sh/SECRET?priority=5&tags=a%2Cb", nil},
	{"ntfys://tk_SECRET@push.example/shop?click=https://a.example", "POST https://push.example/shop?click=https%3A%2F%2Fa.example", fields{"@Authorization": "Bearer tk_SECRET", "@Click": ""}},
	{"ntfy://ada:SECRET%40@push.example:81?to=shop", "POST http://push.example:81/shop", fields{"@auth": "ada:SECRET@"}},
	{"ntfy+https://:SECRET@ntfy.sh/prices?priority=4&title=Mine", "POST https://ntfy.sh/prices?priority=4&title=Mine", fields{"@auth": ":SECRET", "@Title": ""}},

	{"tgram://123:SECRET/-100:9?silent=yes&preview=yes", "POST https://api.telegram.org/bot123:SECRET/sendMessage?chat_id=-100&disable_notification=true&message_thread_id=9",
		fields{"chat_id": "-100", "link_preview_options/is_disabled": "false"}},
	{"tgram://bot123%3ASECRET/?to=deals", "POST https://api.telegram.org/bot123:SECRET/sendMessage?chat_id=%40deals", fields{"chat_id": "@deals"}},
	{"telegram+https://t.example/bot1:SECRET?chat_id=-42&parse_mode=Markdown", "POST https://t.example/bot1:SECRET/sendMessage?chat_id=-42",
		fields{"parse_mode": "HTML", "link_preview_options/is_disabled": "true"}},

	{"workflows://flow.example:443/abc/SECRET", "POST https://flow.example:443/workflows/abc/triggers/manual/paths/invoke?api-version=2016-06-01&sig=SECRET&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0",
		fields{"type": "message", "attachments/0/contentType": "application/vnd.microsoft.card.adaptive", "attachments/0/content/body/0/inlines/0/text": headline,
			"attachments/0/content/actions/0/url": "https://shop.example/x100?a=1&b=2"}},
	{"workflow://flow.example/abc/SECRET?pa=yes&ver=1", "POST https://flow.example/powerautomate/automations/direct/workflows/abc/triggers/manual/paths/invoke?api-version=1&sig=SECRET&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0", nil},
	{"teams+https://flow.example/any?sig=SECRET", "POST https://flow.example/any?sig=SECRET", fields{"attachments/0/content/type": "AdaptiveCard"}},

	{"gchat://AAA/SECRETk/SECRETt%3D/shop", "POST https://chat.googleapis.com/v1/spaces/AAA/messages?key=SECRETk&messageReplyOption=REPLY_MESSAGE_FALLBACK_TO_NEW_THREAD&token=SECRETt%3D", fields{"thread/threadKey": "shop"}},
	{"https://chat.googleapis.com/v1/spaces/AAA/messages?key=SECRET", "POST https://chat.googleapis.com/v1/spaces/AAA/messages?key=SECRET", fields{"thread": "", "kind": ""}},

	{"mmosts://watcher@chat.example/team/SECRET?channel=#deals", "POST https://chat.example/team/hooks/SECRET", fields{"channel": "deals", "username": "watcher"}},
	{"mmost://chat.example:8065/SECRET", "POST http://chat.example:8065/hooks/SECRET", fields{"channel": ""}},

	{"rockets://SECRETid/SECRET@chat.example/#deals", "POST https://chat.example/hooks/SECRETid/SECRET", fields{"channel": "#deals"}},
	{"rocket://watcher:SECRETid%2FSECRET@chat.example:3000", "POST http://chat.example:3000/hooks/SECRETid/SECRET", fields{"alias": "watcher"}},
	{"rockets://id:SECRET@chat.example/ROOM1?mode=token", "POST https://chat.example/api/v1/chat.postMessage", fields{"roomId": "ROOM1", "@X-User-Id": "id", "@X-Auth-Token": "SECRET"}},

	{"matrixs://SECRET@matrix.example/!room:matrix.example?msgtype=notice", "PUT https://matrix.example/_matrix/client/v3/rooms/%21room:matrix.example/send/m.room.message/0123abcd",
		fields{"msgtype": "m.notice", "m.mentions": "{}", "format": "org.matrix.custom.html", "@Authorization": "Bearer SECRET"}},

	{"zulip://watcher@acme/SECRET", "POST https://acme.zulipchat.com/api/v1/messages", fields{"type": "stream", "to": "general", "topic": "camera", "@auth": "watcher-bot@acme.zulipchat.com:SECRET"}},
	{"zulip://watcher-bot@chat.example/SECRET/ada@example.org", "POST https://chat.example/api/v1/messages", fields{"type": "private", "to": "ada@example.org", "@auth": "watcher-bot@chat.example:SECRET"}},

	{"gotify://push.example/SECRET", "POST http://push.example/message", fields{"title": headline, "priority": "5", "@X-Gotify-Key": "SECRET", "extras/client::display/contentType": "text/plain"}},
	{"gotifys://push.example/sub/SECRET?priority=low", "POST https://push.example/sub/message", fields{"priority": "0", "extras/client::notification/click/url": "https://shop.example/x100?a=1&b=2"}},

	{"pover://SECRETu@SECRETt/phone/pad?priority=emergency&retry=60&sound=bike", "POST https://api.pushover.net/1/messages.json",
		fields{"user": "SECRETu", "token": "SECRETt", "device": "phone,pad", "priority": "2", "retry": "60", "expire": "3600", "sound": "bike", "title": headline, "html": ""}},
	{"pover://SECRETu@SECRETt/#SECRETg", "POST https://api.pushover.net/1/messages.json", fields{"user": "SECRETg", "device": "", "url": "https://shop.example/x100?a=1&b=2"}},

	{"pbul://o.SECRET", "POST https://api.pushbullet.com/v2/pushes", fields{"type": "link", "title": headline, "device_iden": "", "@Access-Token": "o.SECRET"}},
	{"pbul://o.SECRET/phone/#deals", "POST https://api.pushbullet.com/v2/pushes", fields{"channel_tag": "deals", "device_iden": ""}},

	{"barks://api.day.app/SECRET?level=timesensitive&badge=3&group=shop&call=yes", "POST https://api.day.app/push",
		fields{"device_key": "SECRET", "title": headline, "level": "timeSensitive", "badge": "3", "group": "shop", "call": "1", "url": "https://shop.example/x100?a=1&b=2"}},

	{"signal://ada:SECRET@bridge.example:8080/+15550100001/1-555-010-0002", "POST http://bridge.example:8080/v2/send",
		fields{"number": "+15550100001", "recipients": `["+15550100002"]`, "text_mode": "normal", "@auth": "ada:SECRET"}},
	{"signals://bridge.example/15550100001/@SECRET==", "POST https://bridge.example/v2/send", fields{"recipients/0": "group.SECRET=="}},

	{"hassio://home.example/SECRET", "POST http://home.example:8123/api/services/persistent_notification/create", fields{"title": headline, "notification_id": "0123abcd", "@Authorization": "Bearer SECRET"}},
	{"hassios://home.example/ha/a.b.SECRET/mobile_app_phone:one,two", "POST https://home.example/ha/api/services/notify/mobile_app_phone", fields{"notification_id": "", "target": `["one","two"]`}},

	{"pagerduty://SECRETi@SECRETa/shop/price?region=eu&severity=error&+team=buyers", "POST https://events.eu.pagerduty.com/v2/enqueue",
		fields{"routing_key": "SECRETi", "event_action": "trigger", "dedup_key": "0123abcd", "payload/summary": headline, "payload/source": "shop",
			"payload/component": "price", "payload/severity": "error", "payload/custom_details/team": "buyers"}},

	{"twilio://AC1:SECRET@+15550100001/+15550100002", "POST https://api.twilio.com/2010-04-01/Accounts/AC1/Messages.json", fields{"From": "+15550100001", "To": "+15550100002", "@auth": "AC1:SECRET"}},
	{"twilio://AC1:SECRET@15550100001/w:15550100002?apikey=SK1", "POST https://api.twilio.com/2010-04-01/Accounts/AC1/Messages.json", fields{"From": "whatsapp:+15550100001", "To": "whatsapp:+15550100002", "@auth": "SK1:SECRET"}},

	{"alertmanager://alerts.example/am?token=SECRET&+team=buyers", "POST http://alerts.example:9093/am/api/v2/alerts",
		fields{"0/labels": `{"alertname":"PeerCQ","id":"0123abcd","kind":"change","name":"camera","severity":"info","team":"buyers"}`, "0/annotations/summary": headline, "@Authorization": "Bearer SECRET"}},

	{"json://hooks.example", "POST http://hooks.example/", fields{"version": "1.0", "title": headline, "type": "info", "attachments": "[]"}},
	{"jsons://ada:SECRET@hooks.example/a%2Fb/?method=put&+X-Key=SECRET+1&-k=SECRET&:title=subject&:version=&:app=shop", "PUT https://hooks.example/a%2Fb/?k=SECRET",
		fields{"subject": headline, "title": "", "version": "", "app": "shop", "@X-Key": "SECRET+1", "@auth": "ada:SECRET"}},

	{"apprise://apprise.example:8000/SECRET?tags=a,b", "POST http://apprise.example:8000/notify/SECRET", fields{"title": headline, "tag": "a,b", "type": "info", "format": "text"}},
	{"apprises://apprise.example/sub/SECRET?method=form&+X-Key=SECRET", "POST https://apprise.example/sub/notify/SECRET", fields{"title": headline, "@X-Key": "SECRET", "@Content-Type": "application/x-www-form-urlencoded"}},
}

func TestEachURLMakesItsServicesRequest(t *testing.T) {
	m := newMock(t, nil)
	tested := map[target.Kind]bool{}
	for _, c := range requestCases {
		tested[target.KindOf(c.target)] = true
		got := last(m.deliver(c.target, priceDrop()))
		if got.method+" "+got.url != c.request {
			t.Errorf("%s:\n got %s %s\nwant %s", c.target, got.method, got.url, c.request)
		}
		for path, want := range c.want {
			if got.get(path) != want {
				t.Errorf("%s: %s is %q, want %q in %s", c.target, path, got.get(path), want, got.body)
			}
		}
		if !strings.Contains(got.body, "95") {
			t.Errorf("%s: the new price is not in %s", c.target, got.body)
		}
	}
	for _, s := range service.Table {
		if !tested[target.Kind(s.Name)] {
			t.Errorf("%s has no case", s.Name)
		}
	}
}

func TestNoFormOfURLShowsItsSecrets(t *testing.T) {
	// Each service finds the whole request quoted where it looks for a cause.
	m := newMock(t, func(c call) (int, string) {
		quote := c.url + " " + c.get("@auth")
		for _, name := range []string{"Authorization", "X-Gotify-Key", "Access-Token", "X-Auth-Token", "X-Key"} {
			quote += " " + c.header.Get(name)
		}
		for _, path := range []string{"user", "token", "device_key", "routing_key", "recipients/0"} {
			quote += " " + c.get(path)
		}
		return 400, strings.ReplaceAll(`{"message":Q,"error":Q,"description":Q,"errors":[Q],"msg":Q,"errorDescription":Q}`, "Q", `"`+quote+`"`)
	})
	for _, c := range requestCases {
		_, err := m.attempt(c.target, priceDrop())
		shown := failureOf(t, err).Reason + " " + target.Redact(c.target) + " " + target.Host(c.target)
		if strings.Contains(strings.ToUpper(shown), "SECRET") {
			t.Errorf("%s is shown as %s", c.target, shown)
		}
		if strings.Contains(c.target, "SECRET") != target.IsRedacted(target.Redact(c.target)) {
			t.Errorf("%s is listed as %s", c.target, target.Redact(c.target))
		}
	}
}
