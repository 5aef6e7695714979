// Package backupfile writes and reads a ring's backup, a piece at a time.
//
// A file is one line that names its format, and then frames. Each is its length, a
// CRC-32C and one replicapb.BackupFrame compressed with Zstandard; the two numbers take
// four bytes each, the highest first. The first frame is the header. The last counts
// the records and holds the SHA-256 of all before it.
//
// So a reader hands out no record that is damaged, and takes no file for complete that
// is cut short, or has lost a frame.
package backupfile

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/zstd"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/wire/replicapb"
)

const (
	magic = "peercq backup, format 1\n"
	// maxFrame bounds a frame, packed or not. It holds one answer of a peer.
	maxFrame = 4 << 20
)

var (
	// ErrNotABackup, ErrIncomplete and ErrDamaged are what is wrong with a file itself.
	ErrNotABackup = errors.New("the file is not a backup that this release can read")
	ErrIncomplete = errors.New("the backup is incomplete: it ends before its last record")
	ErrDamaged    = errors.New("the backup is damaged: a checksum does not match")

	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Writer makes a backup. It is complete only after Close.
type Writer struct {
	out     io.Writer
	digest  hash.Hash
	packer  *zstd.Encoder
	records uint64
}

// NewWriter writes the beginning of a backup.
func NewWriter(out io.Writer, header *replicapb.BackupFrame_Header) (*Writer, error) {
	packer, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1))
	if err != nil {
		return nil, err
	}
	w := &Writer{digest: sha256.New(), packer: packer}
	w.out = io.MultiWriter(out, w.digest)
	_, err = io.WriteString(w.out, magic)
	if err != nil {
		return nil, err
	}
	return w, w.writeFrame(&replicapb.BackupFrame{Header: header})
}

// Write adds some records, which a Reader will give back together.
func (w *Writer) Write(entries []*replicapb.Entry) error {
	if len(entries) == 0 {
		return nil
	}
	w.records += uint64(len(entries))
	return w.writeFrame(&replicapb.BackupFrame{Entries: entries})
}

// Close vouches that all records have been written.
func (w *Writer) Close() error {
	return w.writeFrame(&replicapb.BackupFrame{Trailer: &replicapb.BackupFrame_Trailer{Records: w.records, Digest: w.digest.Sum(nil)}})
}

func (w *Writer) writeFrame(frame *replicapb.BackupFrame) error {
	plain, err := proto.Marshal(frame)
	if err != nil {
		return err
	}
	packed := w.packer.EncodeAll(plain, nil)
	head := binary.BigEndian.AppendUint32(nil, uint32(len(packed)))
	head = binary.BigEndian.AppendUint32(head, crc32.Checksum(packed, castagnoli))
	_, err = w.out.Write(append(head, packed...))
	return err
}

// Reader checks a backup as it reads it.
type Reader struct {
	Header *replicapb.BackupFrame_Header
	// Records counts those read so far.
	Records uint64

	in       io.Reader
	digest   hash.Hash
	unpacker *zstd.Decoder
}

// NewReader reads the beginning of a backup.
func NewReader(in io.Reader) (*Reader, error) {
	unpacker, err := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(2*maxFrame), zstd.WithDecoderConcurrency(1))
	if err != nil {
		return nil, err
	}
	r := &Reader{digest: sha256.New(), unpacker: unpacker}
	r.in = io.TeeReader(in, r.digest)
	line, err := r.read(len(magic))
	if errors.Is(err, ErrIncomplete) || err == nil && string(line) != magic {
		err = ErrNotABackup
	}
	if err != nil {
		return nil, err
	}
	frame, err := r.readFrame()
	if err != nil {
		return nil, err
	}
	if frame.Header == nil {
		return nil, ErrDamaged
	}
	r.Header = frame.Header
	return r, nil
}

// Next gives the next records. It fails with io.EOF only at the end of a sound file.
func (r *Reader) Next() ([]*replicapb.Entry, error) {
	digest := r.digest.Sum(nil)
	frame, err := r.readFrame()
	if err != nil {
		return nil, err
	}
	if frame.Trailer == nil {
		r.Records += uint64(len(frame.Entries))
		return frame.Entries, nil
	}
	_, err = r.read(1)
	if err != nil && !errors.Is(err, ErrIncomplete) {
		return nil, err
	}
	followed := err == nil
	if followed || frame.Trailer.Records != r.Records || !bytes.Equal(frame.Trailer.Digest, digest) {
		return nil, ErrDamaged
	}
	return nil, io.EOF
}

func (r *Reader) readFrame() (*replicapb.BackupFrame, error) {
	head, err := r.read(8)
	if err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(head)
	if size > maxFrame {
		return nil, ErrDamaged
	}
	packed, err := r.read(int(size))
	if err != nil {
		return nil, err
	}
	if crc32.Checksum(packed, castagnoli) != binary.BigEndian.Uint32(head[4:]) {
		return nil, ErrDamaged
	}
	plain, err := r.unpacker.DecodeAll(packed, nil)
	frame := new(replicapb.BackupFrame)
	if err != nil || proto.Unmarshal(plain, frame) != nil {
		return nil, ErrDamaged
	}
	return frame, nil
}

func (r *Reader) read(size int) ([]byte, error) {
	data := make([]byte, size)
	_, err := io.ReadFull(r.in, data)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = ErrIncomplete
	}
	return data, err
}

// Verify reads a whole backup. The Reader that it returns tells what that holds.
func Verify(in io.Reader) (*Reader, error) {
	r, err := NewReader(in)
	for err == nil {
		_, err = r.Next()
	}
	if errors.Is(err, io.EOF) {
		return r, nil
	}
	return nil, err
}

// Pieces reads the pieces that a function gives one after another, as a stream does.
type Pieces struct {
	// Next fails with io.EOF after the last.
	Next func() ([]byte, error)
	rest []byte
}

func (p *Pieces) Read(into []byte) (int, error) {
	for len(p.rest) == 0 {
		var err error
		p.rest, err = p.Next()
		if err != nil {
			return 0, err
		}
	}
	n := copy(into, p.rest)
	p.rest = p.rest[n:]
	return n, nil
}
