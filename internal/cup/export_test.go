package cup

import "github.com/peercq/peercq/internal/records/replica"

// EntryRecord is where the directory keeps one value of a key.
func EntryRecord(key, value string) replica.Key {
	return replica.Key{Position: IndexKey(key).Position, Space: entrySpace, Name: value}
}
