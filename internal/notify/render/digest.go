package render

import (
	"slices"

	"github.com/peercq/peercq/internal/inbox/notification"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Rather than give a member less room than this, a digest shows fewer.
const minMemberSize = 240

// digest shares the limit among the newest members, which tell how things stand,
// and counts the others.
func (f Format) digest(n *peercqv1.Notification) string {
	var heading, reason string
	if f.WithTitle {
		heading = f.heading(n, f.Limit/4)
	}
	if n.Reason != "" {
		reason = f.quote(n.Reason)(f.Limit / 8)
	}
	heading = f.join(heading, reason)
	footer := f.footer(n, f.Limit/4)
	gap := f.Size(f.Dialect.Gap)
	room := f.Limit - f.Size(heading) - gap - f.Size(footer)

	members := f.newest(n.Folded, room)
	if len(members) < len(n.Folded) {
		longestNote := f.cost(f.membersLeftOut(len(n.Folded) + 1))
		if longestNote > room {
			return heading
		}
		room -= longestNote
		members = f.newest(n.Folded, room)
		footer = f.join(f.membersLeftOut(len(n.Folded)-len(members)), footer)
	}
	written := f.share(members, room, f.Dialect.Gap)
	return joinWith(f.Dialect.Gap, heading, joinWith(f.Dialect.Gap, written...), footer)
}

func (f Format) membersLeftOut(count int) string {
	return f.note("Left out: " + counted(count, "earlier notification") + ", which the inbox has")
}

// newest gives the last members that room can hold, in their order.
func (f Format) newest(folded []*peercqv1.Notification, room int) []part {
	var members []part
	for _, n := range slices.Backward(folded) {
		member := f.member(n)
		room -= min(f.Size(member(f.Limit)), minMemberSize) + f.Size(f.Dialect.Gap)
		if room < 0 && len(members) > 0 {
			break
		}
		members = append(members, member)
	}
	slices.Reverse(members)
	return members
}

func (f Format) member(n *peercqv1.Notification) part {
	return func(room int) string {
		if room <= 0 {
			return ""
		}
		own := f
		own.Limit = room
		own.WithTitle = true
		// These have only a link to the inbox, as the digest has itself.
		own.WithoutLinks = n.Kind == notification.KindEvent || n.Kind == notification.KindDocument
		return own.single(n)
	}
}
