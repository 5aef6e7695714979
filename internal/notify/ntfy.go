package notify

import (
	"cmp"
	"encoding/json"
	"mime"
	"net/http"
	"net/url"
	"time"
	"unicode/utf8"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/notify/render"
)

// ntfy turns a body that fills its 4,096 bytes into an attachment.
const ntfyLimit = 4096 - 1

func composeNtfy(to url.URL, m inbox.Message) (request, error) {
	n := m.Notification
	header := http.Header{"Content-Type": {"text/plain; charset=utf-8"}}
	// A header would override what the user put in the URL.
	query := to.Query()
	if !query.Has("title") && !query.Has("t") {
		header.Set("Title", mime.BEncoding.Encode("utf-8", title(n)))
	}
	if link := link(n); link != "" && !query.Has("click") {
		header.Set("Click", link)
	}
	body := render.Cut(cmp.Or(render.Body(n), title(n)), ntfyLimit, utf8.RuneLen)
	return request{to, header, []byte(body)}, nil
}

func explainNtfy(body []byte) (string, time.Duration) {
	var answer struct {
		Error string `json:"error"`
	}
	if json.Unmarshal(body, &answer) != nil {
		return "", 0
	}
	return answer.Error, 0
}
