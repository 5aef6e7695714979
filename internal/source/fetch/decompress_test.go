package fetch

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
)

func pack(t testing.TB, encoding, text string) string {
	var out bytes.Buffer
	var w io.WriteCloser
	switch encoding {
	case "gzip":
		w = gzip.NewWriter(&out)
	case "zlib":
		w = zlib.NewWriter(&out)
	case "flate":
		w, _ = flate.NewWriter(&out, flate.BestSpeed)
	case "br":
		w = brotli.NewWriterLevel(&out, 1)
	case "zstd":
		w, _ = zstd.NewWriter(&out, zstd.WithEncoderConcurrency(1))
	}
	if _, err := io.WriteString(w, text); err != nil || w.Close() != nil {
		t.Fatal(encoding, err)
	}
	return out.String()
}

// receive also checks that no memory stays charged, whatever happens.
func receive(t *testing.T, label, body string) (string, error) {
	client := fakeWeb(func(*http.Request) *http.Response {
		packed := answer(http.StatusOK, body)
		packed.Header.Set("Content-Encoding", label)
		return packed
	}).client(0)
	var text string
	response, err := client.Fetch(t.Context(), Request{URL: "http://shop.example"}, Validators{})
	if err == nil {
		text = string(response.Body)
		response.Release()
	}
	if !client.hosts.memory.TryAcquire(maxMemory) {
		t.Error("memory was not given back")
	}
	return text, err
}

func TestEncodingsAreReadWhateverTheirLabel(t *testing.T) {
	for _, text := range []string{"14 seats free", strings.Repeat("<p>Café: 14 seats free</p>\n", 2000)} {
		bodies := map[string]string{"plain": text}
		for _, encoding := range []string{"gzip", "zlib", "br", "zstd"} {
			bodies[encoding] = pack(t, encoding, text)
		}
		expect := func(name, label, body string) {
			if got, err := receive(t, label, body); got != text {
				t.Errorf("%s labelled %q: got %.30q, %v", name, label, got, err)
			}
		}
		for encoding, body := range bodies {
			for _, label := range []string{"", "gzip", "br", "zstd", "UTF-8"} {
				expect(encoding, label, body)
			}
		}
		expect("zlib", "deflate", bodies["zlib"])
		expect("raw deflate", "Deflate", pack(t, "flate", text))
		expect("two layers", "br, gzip", pack(t, "gzip", bodies["br"]))
		expect("two members", "gzip", pack(t, "gzip", text[:5])+pack(t, "gzip", text[5:]))
		expect("trailing bytes", "gzip", bodies["gzip"]+"\n<!-- cached -->")
	}
	for _, untouched := range []string{"", "caf\xe9", "\xff\xfea\x00", "a\x00b\x00", "\x89PNG\r\n\x1a\n\x00"} {
		if got, err := receive(t, "gzip", untouched); got != untouched || err != nil {
			t.Errorf("%q became %q, %v", untouched, got, err)
		}
	}
}

func TestDamagedAndOversizedBodiesFail(t *testing.T) {
	full := strings.Repeat(" ", MaxBodyBytes)
	if got, err := receive(t, "", full); len(got) != MaxBodyBytes {
		t.Errorf("a body of exactly the limit: %v", err)
	}
	for encoding, label := range map[string]string{"gzip": "gzip", "zlib": "deflate", "br": "br", "zstd": "zstd"} {
		packed := pack(t, encoding, strings.Repeat("seats free 0123456789\n", 100))
		if _, err := receive(t, label, packed[:len(packed)-5]); err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("%s cut short: %v", encoding, err)
		}
		if testing.Short() {
			continue
		}
		if _, err := receive(t, label, pack(t, encoding, full+" ")); err == nil || !strings.Contains(err.Error(), "16 MB") {
			t.Errorf("%s beyond the limit: %v", encoding, err)
		}
	}
}
