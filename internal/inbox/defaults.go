package inbox

import (
	"slices"

	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// unknownDefaults is the target of a delivery that stands in for those to the user's
// default targets, until it is known which they are. It is neither a name nor a URL.
// The text is on disk.
const unknownDefaults = "(default targets)"

// needsLookup reports whether a delivery's target means something only together with
// the user's named targets.
func needsLookup(entry string) bool { return entry == unknownDefaults || target.IsName(entry) }

// shown names a delivery's target without its secrets.
func shown(entry string) string {
	if needsLookup(entry) {
		return entry
	}
	return target.Redact(entry)
}

// wantsDefaults reports whether an entry of an append is for the default targets.
func wantsDefaults(entry *inboxpb.AppendRequest_Entry) bool {
	return entry.Destination == nil && !entry.Muted
}

// defaults says where the notifications of one append go that name no target. The
// zero value sends them nowhere.
type defaults struct {
	// inbox has no targets. A released peer does not say whose inbox it appends to.
	inbox   *inboxpb.Destination
	targets named.Set
	// unknown is set when the user's targets could not be read.
	unknown bool
}

// destination gives nil for a notification that goes to no target.
func (d defaults) destination(content []byte) *inboxpb.Destination {
	var entries []string
	switch {
	case d.unknown:
		entries = []string{unknownDefaults}
	case len(d.targets) > 0:
		entries = defaultsFor(d.targets, content).Names()
	}
	if len(entries) == 0 {
		return nil
	}
	return &inboxpb.Destination{User: d.inbox.User, Inbox: d.inbox.Inbox, Targets: entries}
}

// defaultsFor picks the default targets for an encoded notification.
func defaultsFor(targets named.Set, content []byte) named.Set {
	var labels map[string]string
	if slices.ContainsFunc(targets, func(t *peercqv1.Target) bool { return len(t.Match) > 0 }) {
		labels = decode[peercqv1.Notification](content).GetLabels()
	}
	serving := targets.Defaults(labels)
	return serving[:min(len(serving), maxSlots)]
}

// replaceStandIns turns a batch of the deliveries to unknownDefaults into those that
// they stand for, which may be none.
func (s *Service) replaceStandIns(tx *replica.Batch, l *lane, targets named.Set) {
	idx := l.index
	size := 0
	for _, w := range l.oldest(batchNotes) {
		if size >= batchBytes {
			break
		}
		key := idx.deliveryKey(w.ref)
		standIn := decode[inboxpb.Delivery](s.get(key))
		if standIn == nil {
			continue
		}
		content := decode[inboxpb.Note](s.get(idx.noteKey(w.ref))).GetContent()
		serving := slices.DeleteFunc(defaultsFor(targets, content), func(t *peercqv1.Target) bool {
			return fingerprint(t.Url) == standIn.ExceptUrl
		})
		size += len(content) + (1+len(serving))*deliverySize(standIn)
		if len(serving) == 0 {
			s.discard(tx, key)
			continue
		}
		// The stand-in has the first slot, which the first target takes over.
		restart(standIn)
		for slot, t := range serving {
			standIn.Target = t.Name
			if slot == 0 {
				tx.Amend(key, encode(standIn), never)
			} else {
				tx.Insert(idx.deliveryKey(ref{id: w.ref.id, slot: uint8(slot)}), encode(standIn), never)
			}
		}
	}
}
