// Package inbox keeps notifications, read marks and delivery state.
//
// All that one inbox holds lies at one position of the ring, as records: a
// Note for each notification, named by its id and only ever inserted, so that
// an id is held once; a Delivery for each of its targets, written in the same
// commit; a Tally of what was dropped; and the gaps that dropping has left, so
// that a full inbox needs no lasting tombstone for each note.
//
// Whichever peer owns the position derives an index from those records, answers
// readers and attempts the pending deliveries. Nothing is handed over when that
// peer dies: the next owner derives the same, and at worst sends again what was
// under way. Readers pull pages, so the owner keeps no queue for any of them.
package inbox

import (
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/dispatch"
	"github.com/peercq/peercq/internal/records/replica"
)

const (
	// A message or a commit takes up to this many notes, and stops taking them
	// once it has this many bytes.
	batchNotes = 1000
	batchBytes = 1 << 20
)

// Config holds the settings of a Service.
type Config struct {
	// Capacity bounds each inbox that this peer owns. A notification costs the
	// owner about 70 bytes of memory, and three peers its size on disk.
	Capacity int
	// KeepUnread counts from a notification's arrival, KeepRead from its reading.
	KeepUnread, KeepRead time.Duration
	// KeepDropped is how long the id of a removed note is still known, so that a
	// repeated append is not told again. Each costs about 60 bytes on disk.
	KeepDropped time.Duration
	// Backoff spaces a delivery's attempts, which go on for RetryFor.
	Backoff  env.Backoff
	RetryFor time.Duration
	// Sender is nil on a simulated peer that delivers nothing.
	Sender Sender
}

// DefaultConfig is what the daemon runs with.
func DefaultConfig() Config {
	const day = 24 * time.Hour
	return Config{
		Capacity: 1_000_000, KeepUnread: 30 * day, KeepRead: 7 * day, KeepDropped: 5 * time.Minute,
		Backoff: env.Backoff{First: time.Second, Max: 10 * time.Minute}, RetryFor: day,
	}
}

// Service is one peer's part in keeping inboxes.
type Service struct {
	env      env.Env
	endpoint *rpc.Endpoint
	records  *replica.Records
	config   Config

	// boxes are the inboxes that this peer owns and that hold or await anything.
	boxes map[keyspace.ID]*box
	// dispatcher is nil until the first delivery.
	dispatcher *dispatch.Dispatcher
	sending    map[replica.Key]struct{}
	sweepSet   bool
	// trimming is set while a removal commits, whose gaps hold nothing.
	trimming bool
	stats    stats
}

// New makes the service, and has it watch its records and serve its messages.
func New(endpoint *rpc.Endpoint, records *replica.Records, config Config) *Service {
	s := &Service{env: endpoint.Env(), endpoint: endpoint, records: records, config: config}
	s.stats.delay.Bounds = meter.Seconds
	records.Watch(noteSpace, s.noteChanged)
	records.Watch(deliverySpace, s.deliveryChanged)
	records.Watch(tallySpace, s.tallyChanged)
	records.Watch(gapSpace, s.gapChanged)
	replica.Serve(records, s.serveAppend)
	replica.Serve(records, s.serveList)
	replica.Serve(records, s.serveAwait)
	replica.Serve(records, s.serveCount)
	replica.Serve(records, s.serveMark)
	replica.Serve(records, s.serveListDeliveries)
	replica.Serve(records, s.serveRetry)
	return s
}

// Position is where a user's inbox lies on the ring.
func Position(user, inbox string) keyspace.ID { return keyspace.Hash("inbox", user, inbox) }
