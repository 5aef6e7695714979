package fetch

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
)

const acceptEncoding = "gzip, deflate, br, zstd"

// unpacking bounds the decoders at work, whose windows are charged to no buffer.
var unpacking = make(chan struct{}, runtime.GOMAXPROCS(0))

// decompress unpacks a body in place. Servers mislabel bodies both ways, so the
// bytes are believed before the Content-Encoding header.
func decompress(body *buffer, contentEncoding string) error {
	labels := strings.FieldsFunc(strings.ToLower(contentEncoding), func(r rune) bool { return r == ',' || r == ' ' })
	for layer := 0; ; layer++ {
		label := ""
		if layer < len(labels) {
			label = labels[len(labels)-1-layer]
		}
		encoding, certain := detectEncoding(body.data, label)
		if encoding == "" {
			return nil
		}
		if layer == maxEncodings {
			return fmt.Errorf("the body is compressed more than %d times over", maxEncodings)
		}
		unpacked := buffer{hosts: body.hosts, host: body.host}
		err := unpack(&unpacked, body.data, encoding)
		if err == nil && (certain || len(unpacked.data) > 0) {
			body.release()
			*body = unpacked
			continue
		}
		unpacked.release()
		if _, busy := errors.AsType[*BusyError](err); busy || errors.Is(err, ErrTooLarge) {
			return err
		}
		if certain {
			return fmt.Errorf("the body is damaged %s data: %w", encoding, err)
		}
		return nil
	}
}

// detectEncoding names the encoding to try, if any. Unless it is certain, a
// failure means that the body was not compressed after all.
func detectEncoding(data []byte, label string) (encoding string, certain bool) {
	switch {
	case bytes.HasPrefix(data, []byte{0x1f, 0x8b}):
		return "gzip", true
	case bytes.HasPrefix(data, []byte{0x28, 0xb5, 0x2f, 0xfd}):
		return "zstd", true
	}
	start := data[:min(len(data), 512)]
	binary := slices.ContainsFunc(start, func(c byte) bool { return c < '\t' || c > '\r' && c < ' ' && c != 0x1b })
	claimed := label == "br" || label == "deflate"
	wide := bytes.HasPrefix(data, []byte{0xff, 0xfe}) || bytes.HasPrefix(data, []byte{0xfe, 0xff})
	switch {
	case wide, !binary && (!claimed || utf8.Valid(data)):
		return "", false
	case len(data) > 2 && data[0]&0x8f == 8 && (int(data[0])<<8|int(data[1]))%31 == 0:
		return "zlib", claimed && binary
	case label == "deflate":
		return "deflate", binary
	}
	// Brotli has no signature, so binary data of no other kind gets a try.
	return "br", claimed && binary
}

var gzipReaders = sync.Pool{New: func() any { return new(gzip.Reader) }}

func unpack(into *buffer, data []byte, encoding string) error {
	unpacking <- struct{}{}
	defer func() { <-unpacking }()
	packed := bytes.NewReader(data)
	if err := into.expect(4 * int64(len(data))); err != nil {
		return err
	}
	switch encoding {
	case "gzip":
		r := gzipReaders.Get().(*gzip.Reader)
		defer gzipReaders.Put(r)
		defer packed.Reset(nil) // or the pooled reader would keep the body alive
		if err := r.Reset(packed); err != nil {
			return err
		}
		// Browsers ignore stray bytes after a member whose checksum was right.
		for r.Multistream(false); ; r.Multistream(false) {
			if err := into.append(r); err != nil {
				return err
			}
			if r.Reset(packed) != nil {
				return nil
			}
		}
	case "zstd":
		r, err := zstd.NewReader(packed, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(2*MaxBodyBytes))
		if err != nil {
			return err
		}
		defer r.Close()
		return into.append(r)
	case "zlib":
		r, err := zlib.NewReader(packed)
		if err != nil {
			return err
		}
		return into.append(r)
	case "deflate":
		return into.append(flate.NewReader(packed))
	}
	return into.append(brotli.NewReader(packed))
}
