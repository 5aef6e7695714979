package replica

import "bytes"

// Tour goes through the records that this peer owns in some spaces, a part at a time.
type Tour struct {
	r      *Records
	wanted func(Space) bool
	// cursor is the key to go on from.
	cursor string
}

// NewTour begins at the lowest key.
func (r *Records) NewTour(wanted func(Space) bool) *Tour {
	return &Tour{r: r, wanted: wanted, cursor: recordPrefix}
}

// Next gives the visible records that it finds within some steps, or a megabyte of
// them. More says that the tour goes on. It is for a peer that is Settled.
func (t *Tour) Next(steps int) (found []Record, more bool) {
	now := t.r.env.Now()
	size := 0
	for ; steps > 0 && size < messageBytes; steps-- {
		keys, ok := t.r.owned.find(t.cursor)
		if !ok {
			return found, false
		}
		from := max(t.cursor, keys.lo)
		t.cursor = keys.hi
		t.r.store.Scan([]byte(from), []byte(keys.hi), func(key, data []byte) bool {
			if !t.wanted(spaceOf(key)) {
				// One step passes over a whole history or inbox.
				t.cursor = string(prefixEnd(key[:positionEnd+1]))
				return false
			}
			t.cursor = keyAfter(string(key))
			record, ok := t.r.decodeStored(key, data)
			if ok && record.Visible(now) {
				record.Value = bytes.Clone(record.Value)
				found = append(found, record)
				size += len(data)
			}
			return false
		})
	}
	return found, true
}
