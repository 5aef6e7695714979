package notify

import (
	"encoding/json"
	"fmt"
	"net/url"
	"strconv"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/notify/render"
)

// composeWebhook follows https://www.standardwebhooks.com. The id is the
// notification's, while the timestamp and signature are this attempt's.
func composeWebhook(to url.URL, m inbox.Message) (request, error) {
	body, err := protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(m.Notification)
	if err != nil {
		return request{}, err
	}
	// A receiver can count on every key, and protojson leaves these out.
	for _, key := range []protoreflect.Name{"previous_value", "base", "value"} {
		n := m.Notification.ProtoReflect()
		if !n.Has(n.Descriptor().Fields().ByName(key)) {
			body = fmt.Appendf(body[:len(body)-1], `,%q:null}`, key)
		}
	}
	body = render.WebhookBody(body, m.Notification, m.Template)
	req, err := jsonRequest(to, json.RawMessage(body))
	if err != nil {
		return request{}, err
	}
	now := time.Now()
	req.header.Set(standardwebhooks.HeaderWebhookID, m.Notification.Id)
	req.header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	if m.WebhookSecret == "" {
		return req, nil
	}
	signer, err := standardwebhooks.NewWebhook(m.WebhookSecret)
	if err != nil {
		return request{}, err
	}
	signature, err := signer.Sign(m.Notification.Id, now, req.body)
	req.header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	return req, err
}
