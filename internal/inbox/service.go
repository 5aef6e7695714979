package inbox

import (
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/dispatch"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/records/usage"
	"github.com/peercq/peercq/internal/wire/inboxpb"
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
	// MaxBytes bounds each such inbox too, since a notification may be large.
	MaxBytes int64
	// KeepUnread is how long an unread note is kept after its arrival, and a
	// failed delivery after its last attempt.
	KeepUnread time.Duration
	// KeepRead is how long a note is kept after it was read, and a delivery
	// after it was made.
	KeepRead time.Duration
	// KeepDropped is how long the id of a removed note is still known, so that a
	// repeated append is not told again. Each costs about 60 bytes on disk.
	KeepDropped time.Duration
	// Backoff spaces a delivery's attempts.
	Backoff env.Backoff
	// RetryFor is how long after its first attempt a delivery is given up. The
	// schedule in Standard Webhooks ends after a little over three days.
	RetryFor time.Duration
	// Sender is nil on a simulated peer that delivers nothing.
	Sender Sender
	// SendsMail says that the Sender has a mail relay.
	SendsMail bool
}

// Peers finds the other peers that may send what this one cannot.
type Peers struct {
	// Near lists the live peers that this one knows. The list must not be changed.
	Near func() []rpc.Peer
	// FindRelays searches the whole ring for peers that send mail. It may stop once
	// it has enough.
	FindRelays func(enough int, done func([]rpc.Peer))
}

// DefaultConfig is what the daemon runs with.
func DefaultConfig() Config {
	const day = 24 * time.Hour
	return Config{
		Capacity:    1_000_000,
		MaxBytes:    1 << 30,
		KeepUnread:  30 * day,
		KeepRead:    7 * day,
		KeepDropped: 5 * time.Minute,
		Backoff:     env.Backoff{First: time.Second, Max: 10 * time.Minute},
		RetryFor:    4 * day,
	}
}

// Service is one peer's part in keeping inboxes.
type Service struct {
	env      env.Env
	endpoint *rpc.Endpoint
	records  *replica.Records
	config   Config
	peers    Peers
	ledger   *usage.Ledger
	// toldOfRefusal holds the ids of the latest notices of a refusal, and is nil until the first.
	toldOfRefusal *simplelru.LRU[string, struct{}]

	// indexes has an entry for each inbox that this peer owns and that holds or
	// awaits anything. It is nil until there is one, since most peers of a large
	// simulation never own an inbox.
	indexes map[keyspace.ID]*index
	// lookups has an entry for each user whose named targets were needed just now.
	lookups map[string]*lookups
	// dispatcher, alarms and sending are nil until the first delivery.
	dispatcher *dispatch.Dispatcher
	alarms     *env.Alarms
	// sending holds the keys of the deliveries whose attempt is under way.
	sending map[replica.Key]struct{}
	// routes says which peer sends to each host that this one has failed at.
	routes routes
	relays relays
	// sendingForOthers counts the messages under way that other peers have delegated.
	sendingForOthers int
	// delegationAnswers holds the latest answers to them, and is nil until the first.
	delegationAnswers *simplelru.LRU[delegationKey, *inboxpb.SendResponse]
	// samples counts the calls of SendSample under way.
	samples int
	// sweepScheduled is set while the timer for the next sweep runs.
	sweepScheduled bool
	// committingRemoval is set while this peer applies a removal of its own. The
	// gaps that it reports then are known to hold no notes.
	committingRemoval bool
	stats             stats
}

// New makes the service, and has it watch its records and serve its messages.
func New(endpoint *rpc.Endpoint, records *replica.Records, ledger *usage.Ledger, peers Peers, config Config) *Service {
	s := &Service{env: endpoint.Env(), endpoint: endpoint, records: records, ledger: ledger, peers: peers, config: config}
	s.stats.delay.Bounds = meter.Seconds
	records.Watch(noteSpace, s.noteChanged)
	records.Watch(deliverySpace, s.deliveryChanged)
	records.Watch(tallySpace, s.tallyChanged)
	records.Watch(gapSpace, s.gapChanged)
	records.Watch(suspensionSpace, s.suspensionChanged)
	records.Watch(noteSpace, s.sizeChanged)
	records.Watch(deliverySpace, s.sizeChanged)
	replica.Serve(records, s.serveAppend)
	replica.Serve(records, s.serveClear)
	replica.Serve(records, s.serveList)
	replica.Serve(records, s.serveAwait)
	replica.Serve(records, s.serveCount)
	replica.Serve(records, s.serveMark)
	replica.Serve(records, s.serveListDeliveries)
	replica.Serve(records, s.serveRetry)
	replica.Serve(records, s.serveResume)
	replica.Serve(records, s.serveTroubles)
	rpc.Handle(endpoint, s.serveSend)
	rpc.Handle(endpoint, servePing)
	return s
}

// Position is where a user's inbox lies on the ring.
func Position(user, inbox string) keyspace.ID { return keyspace.Hash("inbox", user, inbox) }
