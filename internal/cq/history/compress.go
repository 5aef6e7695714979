package history

import (
	"math/bits"

	"github.com/klauspost/compress/zstd"

	"github.com/peercq/peercq/internal/env"
)

// maxTextBytes bounds what a damaged record can unpack to.
const maxTextBytes = 16 << 20

// Compress encodes text as one Zstandard frame, with base as its dictionary. What
// the two share then takes next to no room. Base may be empty.
func Compress(text, base string) []byte {
	// The window must reach from the end of the text to the beginning of the base.
	window := max(1<<bits.Len(uint(len(text)+len(base))), zstd.MinWindowSize)
	options := []zstd.EOption{zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(window), zstd.WithZeroFrames(true)}
	// Without this, a text that repeats nothing, such as base64, is stored as it is.
	options = append(options, zstd.WithAllLitEntropyCompression(true))
	if base != "" {
		options = append(options, zstd.WithEncoderDictRaw(0, []byte(base)))
	}
	if len(base) > 128<<10 {
		// The default level's tables are too small to remember all of such a base.
		options = append(options, zstd.WithEncoderLevel(zstd.SpeedBetterCompression))
	}
	encoder, err := zstd.NewWriter(nil, options...)
	env.Assert(err == nil, "the compressor's options are valid")
	return encoder.EncodeAll([]byte(text), nil)
}

// Decompress undoes Compress, given the same base.
func Decompress(compressed []byte, base string) (string, error) {
	options := []zstd.DOption{zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxTextBytes)}
	if base != "" {
		options = append(options, zstd.WithDecoderDictRaw(0, []byte(base)))
	}
	decoder, err := zstd.NewReader(nil, options...)
	if err != nil {
		return "", err
	}
	defer decoder.Close()
	text, err := decoder.DecodeAll(compressed, nil)
	return string(text), err
}
