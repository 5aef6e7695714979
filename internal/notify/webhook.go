package notify

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/notify/render"
	"github.com/peercq/peercq/internal/notify/service"
)

func (s *Sink) sendWebhook(ctx context.Context, to url.URL, m inbox.Message) error {
	r, err := composeWebhook(to, m)
	if err != nil {
		return refusal(err)
	}
	_, err = s.post(ctx, r, urlSecrets(to))
	return err
}

// composeWebhook follows https://www.standardwebhooks.com. The id is the
// notification's, while the timestamp and signature are this attempt's.
func composeWebhook(to url.URL, m inbox.Message) (service.Request, error) {
	body, err := protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(m.Notification)
	if err != nil {
		return service.Request{}, err
	}
	// A receiver can count on every key, and protojson leaves these out.
	for _, key := range []protoreflect.Name{"previous_value", "base", "value"} {
		n := m.Notification.ProtoReflect()
		if !n.Has(n.Descriptor().Fields().ByName(key)) {
			body = fmt.Appendf(body[:len(body)-1], `,%q:null}`, key)
		}
	}
	body = render.WebhookBody(body, m.Notification, m.Template)
	// protojson varies its white space on purpose.
	var compact bytes.Buffer
	err = json.Compact(&compact, body)
	if err != nil {
		return service.Request{}, err
	}
	req := service.Request{Method: http.MethodPost, URL: to, ContentType: "application/json", Body: compact.Bytes(), Explain: service.ExplainAnything}
	now := time.Now()
	req.Header = map[string]string{
		standardwebhooks.HeaderWebhookID:        m.Notification.Id,
		standardwebhooks.HeaderWebhookTimestamp: strconv.FormatInt(now.Unix(), 10),
	}
	if m.WebhookSecret == "" {
		return req, nil
	}
	signer, err := standardwebhooks.NewWebhook(m.WebhookSecret)
	if err != nil {
		return service.Request{}, err
	}
	signature, err := signer.Sign(m.Notification.Id, now, req.Body)
	req.Header[standardwebhooks.HeaderWebhookSignature] = signature
	return req, err
}
