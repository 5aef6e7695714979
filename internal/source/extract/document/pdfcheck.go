package document

import (
	"bytes"
	"compress/flate"
	"compress/zlib"
	"errors"
	"io"
)

// endBytes is how near its end a file must say that it ends, as in Acrobat.
const endBytes = 1024

// checkPDF looks for the damage that PDFium repairs without a word. It would give a
// part of the text, and the loss of the rest would pass for a change.
func checkPDF(file []byte) (warning string, err error) {
	last := bytes.LastIndex(file, []byte("%%EOF"))
	// A server may add its own page after the end. More objects are an update that is cut off.
	if last < 0 || len(file)-last > endBytes && bytes.Contains(file[last:], []byte(" obj")) {
		return "", damaged("it is cut short")
	}
	if bytes.Contains(file, []byte("/Encrypt")) {
		// Its streams cannot be unpacked as they are.
		return "", nil
	}
	budget := int64(maxUnpackedBytes)
	for object := range bytes.SplitSeq(file, []byte("endstream")) {
		packed := packedText(object)
		if packed == nil {
			continue
		}
		size, err := unpack(packed, budget)
		budget -= size
		_, corrupt := errors.AsType[flate.CorruptInputError](err)
		switch {
		case budget <= 0:
			return "", errUnpacked
		case corrupt || errors.Is(err, zlib.ErrHeader):
			return "", damaged("a compressed part of it cannot be unpacked")
		case errors.Is(err, zlib.ErrChecksum):
			// Some programs write no proper checksum.
			warning = "a compressed part of the document fails its checksum, so the text may be damaged"
		}
	}
	return warning, nil
}

func unpack(packed []byte, limit int64) (size int64, err error) {
	reader, err := zlib.NewReader(bytes.NewReader(packed))
	if err != nil {
		return 0, err
	}
	return io.CopyN(io.Discard, reader, limit)
}

// packedText gives the stream that ends some bytes, if it is deflated and may bear on
// the text, and otherwise nil.
func packedText(object []byte) []byte {
	head, data, _ := bytes.Cut(object, []byte("stream\n"))
	if at := bytes.Index(head, []byte("stream\r\n")); at >= 0 {
		head = object[:at]
		data = object[at+len("stream\r\n"):]
	}
	dictionary := head[max(bytes.LastIndex(head, []byte("obj")), 0):]
	has := func(name string) bool { return bytes.Contains(dictionary, []byte(name)) }
	isOnlyDeflated := has("/FlateDecode") && !has("/ASCII") && !has("/Crypt")
	if !isOnlyDeflated || has("/Image") || has("/Length1") || has("/EmbeddedFile") || len(bytes.TrimSpace(data)) == 0 {
		return nil
	}
	return data
}
