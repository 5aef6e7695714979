package owner

import (
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/history"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// So many histories are read off the loop at a time.
	historyWindow = 4
	// An undo of more than this many bytes may not fit into the batch of its state.
	largeUndoBytes = 256 << 10
)

// stageHistory adds an outcome's entries and undos to its batch, and drops the
// undos that no longer have room. It changes the outcome's state.
func (o *Owner) stageHistory(batch *replica.Batch, key record.Key, outcome check.Outcome, seniority replica.Version) {
	state := outcome.State
	first := state.HistoryLength - uint64(len(outcome.History))
	for i, entry := range outcome.History {
		o.stageEntry(batch, key.HistorySlot(first+uint64(i)), record.Encode(entry), seniority)
	}
	var added uint64
	for _, undo := range outcome.Undos {
		added += uint64(proto.Size(undo))
	}
	if added+uint64(proto.Size(outcome.Screenshot)) > largeUndoBytes {
		// They go just ahead. An undo or a picture names the text that it fits, so one without
		// its state does no harm.
		batch = o.records.Begin()
		defer batch.Commit(func(error) {})
	}
	o.dropUndos(batch, key, state, added)
	for _, undo := range outcome.Undos {
		o.stageUndo(batch, key, state, undo)
	}
	o.stageScreenshot(batch, key, outcome)
}

// dropUndos makes room for some more bytes, and drops those whose entries are gone.
func (o *Owner) dropUndos(batch *replica.Batch, key record.Key, state *cqpb.State, added uint64) {
	for state.UndoBytes > 0 && state.OldestUndo <= state.HistoryLength {
		outlived := state.OldestUndo+record.MaxHistory <= state.HistoryLength
		if !outlived && state.UndoBytes+added <= history.MaxBytes {
			return
		}
		for _, undo := range o.scan(key.UndoSlot(state.OldestUndo)) {
			batch.Delete(undo.Key)
			state.UndoBytes -= min(uint64(len(undo.Value)), state.UndoBytes)
		}
		state.OldestUndo++
	}
	state.UndoBytes = 0
}

func (o *Owner) stageUndo(batch *replica.Batch, key record.Key, state *cqpb.State, undo *cqpb.Undo) {
	value := record.Encode(undo)
	if len(value) > replica.MaxValue {
		return
	}
	if state.UndoBytes == 0 {
		state.OldestUndo = undo.Version
	}
	state.UndoBytes += uint64(len(value))
	batch.Put(key.Undo(undo.Version, o.ring.Self().ID), value, never)
}

func (o *Owner) scan(selection replica.Range) (found []replica.Record) {
	o.records.Scan(selection, func(stored replica.Record) bool {
		found = append(found, stored)
		return true
	})
	return found
}

func (o *Owner) deleteHistory(batch *replica.Batch, key record.Key) {
	for _, space := range record.HistorySpaces {
		for _, stored := range o.scan(key.All(space)) {
			batch.Delete(stored.Key)
		}
	}
}

// serveHistory reads one page of a history, the newest entry first.
func (o *Owner) serveHistory(from rpc.Caller, req *cqpb.HistoryRequest, reply func(*cqpb.HistoryResponse, error)) {
	var page *cqpb.HistoryResponse
	o.readHistory(record.Key{Position: from.Key, Name: record.Qualified(req.User, req.Name)},
		func(stored *history.Stored) { page = stored.Page(req) },
		func(err error) { reply(page, err) })
}

// serveVersion reads one whole text.
func (o *Owner) serveVersion(from rpc.Caller, req *cqpb.VersionRequest, reply func(*cqpb.VersionResponse, error)) {
	resp := new(cqpb.VersionResponse)
	key := record.Key{Position: from.Key, Name: record.Qualified(req.User, req.Name)}
	o.readHistory(key,
		func(stored *history.Stored) { resp.Version = stored.Version(req.Version, req.Preceding) },
		func(err error) {
			if req.WithScreenshot && resp.Version.GetHasScreenshot() {
				o.addScreenshot(key, resp.Version)
			}
			reply(resp, err)
		})
}

// readHistory runs read off the loop, and then done on it.
func (o *Owner) readHistory(key record.Key, read func(*history.Stored), done func(error)) {
	o.historyReads.Run(func(release func()) {
		// A query that is on its way here has no history yet.
		now, _ := o.load(key)
		if !o.records.Current(key.Position) || o.isBeingRenamed(key, now) {
			release()
			done(errChanged)
			return
		}
		lost := o.records.Lost(key.Position)
		if lost != nil && (now.state == nil || now.state.Provisional) {
			release()
			done(lost)
			return
		}
		stored := o.loadHistory(key, now.state)
		o.env.Offload(func() { read(stored) }, func() {
			release()
			done(nil)
		})
	})
}

// loadHistory takes a state that may be nil.
func (o *Owner) loadHistory(key record.Key, state *cqpb.State) *history.Stored {
	stored := &history.Stored{Entries: map[uint64]*peercqv1.QueryHistoryEntry{}, Undos: map[uint64][]*cqpb.Undo{}}
	if state == nil {
		return stored
	}
	stored.Newest = history.Newest(state)
	stored.Length = state.HistoryLength
	stored.Oldest = stored.Length - min(stored.Length, record.MaxHistory) + 1
	for number := stored.Oldest; number <= stored.Length; number++ {
		slot, exists := o.records.Get(key.HistorySlot(number - 1))
		entry := new(peercqv1.QueryHistoryEntry)
		err := proto.Unmarshal(slot.Value, entry)
		if exists && err == nil {
			// Its picture may have made room for others since.
			entry.HasScreenshot = entry.HasScreenshot && state.ScreenshotBytes > 0 && number >= state.OldestScreenshot
			stored.Entries[number] = entry
		}
	}
	for _, slot := range o.scan(key.All(record.Undos)) {
		undo := new(cqpb.Undo)
		err := proto.Unmarshal(slot.Value, undo)
		if err == nil {
			stored.Undos[undo.Version] = append(stored.Undos[undo.Version], undo)
		}
	}
	return stored
}
