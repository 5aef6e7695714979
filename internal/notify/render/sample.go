package render

import (
	"fmt"

	"github.com/peercq/peercq/internal/inbox/notification"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// TemplateSample is a made-up notification with something in the fields that
// templates use most, so that a test shows what the template makes of them.
func TemplateSample() *peercqv1.Notification {
	return &peercqv1.Notification{
		Name: "PeerCQ", Kind: notification.KindTest, Url: "https://shop.example/sample",
		Text: "$95.00 (a sample)", Previous: "$120.00 (a sample)", Value: new(95.0), PreviousValue: new(120.0),
		Diff:   "@@ -1 +1 @@\n-$120.00 (a sample)\n+$95.00 (a sample)\n",
		Labels: map[string]string{"team": "sample"},
	}
}

// CheckTemplate finds the mistakes in a template that show when it is parsed, or run
// on a notification of each kind. For a webhook, JSON must also be well formed.
func CheckTemplate(text string, forWebhook bool) error {
	w := newWording(text)
	if w.err != nil {
		return w.err
	}
	for _, n := range templateSamples() {
		_, err := w.body(n)
		if err == nil {
			_, err = w.parsed.Title(dataOf(n))
		}
		if err == nil && forWebhook {
			_, _, err = w.json(n)
		}
		if err != nil && n.Kind != notification.KindTest {
			return fmt.Errorf("for a notification of the kind %q: %w", n.Kind, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func templateSamples() []*peercqv1.Notification {
	change := TemplateSample()
	change.Kind = notification.KindChange
	samples := []*peercqv1.Notification{TemplateSample(), change}
	for _, kind := range []string{notification.KindDocument, notification.KindEvent} {
		samples = append(samples, &peercqv1.Notification{Kind: kind, ItemId: "1", Fields: map[string]string{"title": "A sample", "size": "1"}})
	}
	for _, kind := range []string{notification.KindFailing, notification.KindRecovered, notification.KindStopped, notification.KindUndelivered, notification.KindRefused} {
		samples = append(samples, &peercqv1.Notification{Kind: kind, Reason: "a sample"})
	}
	return samples
}
