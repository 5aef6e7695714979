package trie

import (
	"cmp"

	"github.com/peercq/peercq/internal/env/keyspace"
)

const stopSize = keyspace.Size + 1

// stop is a place that a document must reach: a word, or one of its shards.
type stop struct {
	word keyspace.ID
	// shard is zero for the word itself.
	shard uint8
}

// Position is where on the ring the searches that live at a word are stored.
func Position(word string) keyspace.ID { return keyspace.Hash("trie/word", word) }

func (s stop) position() keyspace.ID {
	if s.shard == 0 {
		return s.word
	}
	return keyspace.Hash("trie/shard", string(s.append(nil)))
}

func (s stop) compare(other stop) int {
	return cmp.Or(s.word.Compare(other.word), cmp.Compare(s.shard, other.shard))
}

func (s stop) append(b []byte) []byte { return append(s.word.Append(b), s.shard) }

func encodeStops(stops []stop) []byte {
	b := make([]byte, 0, len(stops)*stopSize)
	for _, s := range stops {
		b = s.append(b)
	}
	return b
}

// decodeStops returns nil when b is malformed.
func decodeStops(b []byte) []stop {
	if len(b)%stopSize != 0 {
		return nil
	}
	stops := make([]stop, len(b)/stopSize)
	for i := range stops {
		stops[i].word, _ = keyspace.FromBytes(b[:keyspace.Size])
		stops[i].shard, b = b[keyspace.Size], b[stopSize:]
	}
	return stops
}
