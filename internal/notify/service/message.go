package service

import (
	"time"

	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/notify/render"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// readable is the format for a service that takes plain text with no limit, or
// with one far beyond what people read in a message.
var readable = render.Format{Limit: 8000, Size: render.Bytes}

// relayed is like readable, for a service that passes messages on to others.
var relayed = render.Format{Dialect: inertText, Limit: readable.Limit, Size: readable.Size}

// Message is a notification on its way to a service.
type Message struct {
	Notification *peercqv1.Notification
	// Template words the message in place of the usual, unless it is empty.
	Template string
	// Now is the time of this attempt.
	Now time.Time
}

func (m Message) compose(f render.Format) render.Message {
	f.Template = m.Template
	return render.Compose(m.Notification, f)
}

// title is for a service whose room for the body depends on it.
func (m Message) title() string { return m.compose(readable).Title }

// text is the whole message, for a service that has one field for it.
func (m Message) text(d render.Dialect, limit int, size func(string) int) string {
	return m.compose(render.Format{Dialect: d, Limit: limit, Size: size, WithTitle: true}).Body
}

// mood is how Apprise sorts notifications.
type mood string

const (
	moodInfo    mood = "info"
	moodSuccess mood = "success"
	moodWarning mood = "warning"
	moodFailure mood = "failure"
)

func (m Message) mood() mood {
	switch m.Notification.Kind {
	case notification.KindRecovered:
		return moodSuccess
	case notification.KindStopped:
		return moodWarning
	case notification.KindFailing, notification.KindUndelivered, notification.KindRefused:
		return moodFailure
	}
	return moodInfo
}

// severity is the mood in the words of paging services.
func (m Message) severity() string {
	switch m.mood() {
	case moodFailure:
		return "critical"
	case moodWarning:
		return "warning"
	default:
		return "info"
	}
}

// jsonSize is the most bytes that a server's JSON needs for a text.
func jsonSize(text string) int {
	size := len(text)
	for _, r := range text {
		switch r {
		case '"', '\\', '\n', '\t':
			size++
		case '<', '>', '&', '\u2028', '\u2029':
			size += len(`\u0000`) - 1
		}
	}
	return size
}
