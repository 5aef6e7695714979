package fetch

import (
	"errors"
	"fmt"
	"io"
	"math/bits"
	"sync"
	"time"
)

// ErrTooLarge is the error for a body beyond MaxBodyBytes.
var ErrTooLarge = fmt.Errorf("the body is larger than the limit of %d MB", MaxBodyBytes>>20)

// Buffers come in powers of two. The small ones are pooled, since allocating and
// clearing one for each page would cost about as much as fetching it.
const (
	smallestBuffer = 16 << 10
	pooledSizes    = 7 // up to 1 MB
)

var pools [pooledSizes]sync.Pool

// buffer holds a body, charged to the memory of its host and of the client.
type buffer struct {
	hosts *hosts
	host  *host
	block *[]byte
	data  []byte
}

// expect makes room for a body of about this size. A mere claim of a large size
// earns no memory.
func (b *buffer) expect(size int64) error {
	return b.grow(int(min(max(size, 0), 256<<10)) + 1)
}

// append adds all of r.
func (b *buffer) append(r io.Reader) error {
	for len(b.data) < MaxBodyBytes {
		if err := b.grow(len(b.data) + 1); err != nil {
			return err
		}
		n, err := r.Read(b.data[len(b.data):cap(b.data)])
		b.data = b.data[:len(b.data)+n]
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
	_, err := io.ReadFull(r, make([]byte, 1))
	switch {
	case err == nil:
		return ErrTooLarge
	case errors.Is(err, io.EOF):
		return nil
	}
	return err
}

// grow never waits for memory: bodies that each held a part and waited for more
// would wait for ever.
func (b *buffer) grow(needed int) error {
	if needed <= cap(b.data) {
		return nil
	}
	class := sizeClass(needed)
	size := smallestBuffer << class
	if !b.reserve(int64(size)) {
		return &BusyError{Reason: "other large bodies fill the memory set aside for them", RetryAfter: 2 * time.Second}
	}
	var block *[]byte
	if class < pooledSizes {
		block, _ = pools[class].Get().(*[]byte)
	}
	if block == nil {
		block = new(make([]byte, 0, size))
	}
	data := append(*block, b.data...)
	b.release()
	b.block, b.data = block, data
	return nil
}

func (b *buffer) reserve(size int64) bool {
	if !b.host.memory.TryAcquire(size) {
		return false
	}
	if !b.hosts.memory.TryAcquire(size) {
		b.host.memory.Release(size)
		return false
	}
	return true
}

func (b *buffer) release() {
	if b.block == nil {
		return
	}
	size := cap(b.data)
	b.host.memory.Release(int64(size))
	b.hosts.memory.Release(int64(size))
	if class := sizeClass(size); class < pooledSizes {
		pools[class].Put(b.block)
	}
	b.block, b.data = nil, nil
}

func sizeClass(size int) int { return bits.Len(uint(size-1) / smallestBuffer) }
