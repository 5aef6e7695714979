package record

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/history"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

const (
	// A text of more than this many bytes is stored compressed. The first release
	// reads none so long, and finds every shorter one where it expects it.
	packedAbove = 256 << 10
	// In place of a packed text stands its beginning.
	packedPrefixBytes = 1 << 10
)

// longTexts points to the fields of a state that may hold a text to be packed. At
// most one does at a time.
func longTexts(state *cqpb.State) []*string {
	texts := []*string{&state.Text, &state.RetiredText}
	if other := state.Reading.GetOther(); other != nil {
		texts = append(texts, &other.Text)
	}
	return texts
}

func standIn(text string) string { return spec.Clip(text, packedPrefixBytes) + "…" }

// EncodeState compresses a long text, which would not fit into a record.
func EncodeState(state *cqpb.State) []byte {
	long := slices.IndexFunc(longTexts(state), func(text *string) bool { return len(*text) > packedAbove })
	if long < 0 {
		return Encode(state)
	}
	packed := proto.CloneOf(state)
	text := longTexts(packed)[long]
	packed.PackedText = history.Compress(*text, "")
	*text = standIn(*text)
	return Encode(packed)
}

// DecodeState undoes EncodeState.
func DecodeState(data []byte) (*cqpb.State, error) {
	state := new(cqpb.State)
	if err := proto.Unmarshal(data, state); err != nil {
		return nil, err
	}
	if state.PackedText == nil {
		return state, nil
	}
	whole, err := history.Decompress(state.PackedText, "")
	if err != nil {
		return nil, err
	}
	state.PackedText = nil
	// If none stands in for it, a peer of the first release has written another text since.
	for _, text := range longTexts(state) {
		if *text == standIn(whole) {
			*text = whole
		}
	}
	return state, nil
}

// Fits reports whether a state can be stored. A long text does not if it hardly compresses.
func Fits(state *cqpb.State) bool {
	// What else the state gains on its way to the disk is far less than this.
	const room = replica.MaxValue - 4<<10
	return proto.Size(state) <= room || len(EncodeState(state)) <= room
}
