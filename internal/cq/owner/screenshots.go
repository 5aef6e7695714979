package owner

import (
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/history"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// stageScreenshot stores an outcome's picture, if it has one, and drops the oldest
// of those that no longer have room. Pictures have what the history's texts leave,
// so none ever costs a text. It changes the outcome's state.
func (o *Owner) stageScreenshot(batch *replica.Batch, key record.Key, outcome check.Outcome) {
	state := outcome.State
	var value []byte
	if outcome.Screenshot != nil {
		value = record.Encode(outcome.Screenshot)
	}
	room := history.MaxBytes - min(state.UndoBytes, history.MaxBytes)
	if uint64(len(value)) > min(room, replica.MaxValue) {
		// The older ones go too, since the state knows only where the pictures begin.
		value = nil
		room = 0
	}
	o.dropScreenshots(batch, key, state, room-uint64(len(value)))
	if value == nil {
		return
	}
	if state.ScreenshotBytes == 0 {
		state.OldestScreenshot = outcome.Screenshot.Version
	}
	state.ScreenshotBytes += uint64(len(value))
	batch.Put(key.Screenshot(outcome.Screenshot.Version, o.ring.Self().ID), value, never)
}

// dropScreenshots leaves at most some bytes of them, and none whose entry is gone.
func (o *Owner) dropScreenshots(batch *replica.Batch, key record.Key, state *cqpb.State, room uint64) {
	for state.ScreenshotBytes > 0 && state.OldestScreenshot <= state.HistoryLength {
		outlived := state.OldestScreenshot+record.MaxHistory <= state.HistoryLength
		if !outlived && state.ScreenshotBytes <= room {
			return
		}
		for _, picture := range o.scan(key.ScreenshotSlot(state.OldestScreenshot)) {
			batch.Delete(picture.Key)
			state.ScreenshotBytes -= min(uint64(len(picture.Value)), state.ScreenshotBytes)
		}
		state.OldestScreenshot++
	}
	state.ScreenshotBytes = 0
}

// addScreenshot gives a version its picture. After a partition there may be one from
// each side, and the text says which belongs.
func (o *Owner) addScreenshot(key record.Key, version *peercqv1.QueryVersion) {
	for _, stored := range o.scan(key.ScreenshotSlot(version.Version)) {
		picture := new(cqpb.Screenshot)
		err := proto.Unmarshal(stored.Value, picture)
		if err == nil && picture.Version == version.Version && (version.Truncated || picture.Base == keyspace.Sum(version.Text)) {
			version.Screenshot = picture.Jpeg
		}
	}
	version.HasScreenshot = version.Screenshot != nil
}
