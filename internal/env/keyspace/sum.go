package keyspace

import "github.com/cespare/xxhash/v2"

// Sum is a quick 64-bit hash of a list of strings, for telling whether they have
// changed. Sums are stored, so it must never change.
func Sum(parts ...string) uint64 {
	var digest xxhash.Digest
	digest.Reset()
	for _, part := range parts {
		_, _ = digest.WriteString(part)
		_, _ = digest.WriteString("\x00")
	}
	return digest.Sum64()
}
