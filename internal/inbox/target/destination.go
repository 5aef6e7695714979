package target

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/wire/inboxpb"
)

const (
	// DefaultInbox is the inbox of a subscription that names none.
	DefaultInbox = "default"
	// MaxInboxLength bounds an inbox's name in bytes.
	MaxInboxLength = 128
	// MaxTargets bounds the targets of one subscription.
	MaxTargets = 16
)

// InboxName checks an inbox's name, and gives the default for an empty one.
func InboxName(name string) (string, error) {
	if len(name) > MaxInboxLength || !utf8.ValidString(name) || strings.ContainsFunc(name, isUnprintable) {
		return "", status.Errorf(codes.InvalidArgument, "inbox: a name has at most %d bytes of printable text; for example purchasing", MaxInboxLength)
	}
	return cmp.Or(name, DefaultInbox), nil
}

func isUnprintable(r rune) bool { return !unicode.IsGraphic(r) }

// NewDestination checks where a user wants notifications to go. Each of targets
// is a URL or a name; whether the user has a target of that name is not checked.
// Its errors are InvalidArgument statuses that name the field and repeat no secret.
func NewDestination(user, inbox string, targets []string, webhookSecret string) (*inboxpb.Destination, error) {
	name, err := InboxName(inbox)
	if err != nil {
		return nil, err
	}
	if len(targets) > MaxTargets {
		return nil, status.Errorf(codes.InvalidArgument, "notify: %d targets; the limit is %d", len(targets), MaxTargets)
	}
	to := &inboxpb.Destination{User: user, Inbox: name, WebhookSecret: webhookSecret}
	for i, raw := range targets {
		if IsRedacted(raw) {
			return nil, status.Errorf(codes.InvalidArgument, "notify: target %d was copied from a listing, which hides its secret part; give the whole URL", i+1)
		}
		if !IsName(raw) {
			_, err := Parse(raw)
			if err != nil {
				return nil, status.Errorf(codes.InvalidArgument, "notify: target %d: %v", i+1, err)
			}
		}
		if !slices.Contains(to.Targets, raw) {
			to.Targets = append(to.Targets, raw)
		}
	}
	if webhookSecret != "" {
		_, err := SigningKey(webhookSecret)
		if err != nil {
			return nil, status.Errorf(codes.InvalidArgument, "webhook_secret: %v", err)
		}
	}
	return to, nil
}
