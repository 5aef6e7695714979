package dial

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/peercq/peercq/internal/test/testring"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var plain = grpc.WithTransportCredentials(insecure.NewCredentials())

func TestConnectSaysWhyItFailed(t *testing.T) {
	if _, err := Connect(t.Context(), testring.FreeAddress(t), testring.Patience, plain); fmt.Sprint(err) != "connection refused" {
		t.Errorf("got %v", err)
	}
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	testring.Must(t, err)
	defer silent.Close()
	if _, err := Connect(t.Context(), silent.Addr().String(), 100*time.Millisecond, plain); err == nil {
		t.Error("a silent port passed for a peer")
	}
}

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]string{
		" peer1:7500 ": "peer1:7500", "peer1": "peer1:7400", "::1": "[::1]:7400", "[::1]": "[::1]:7400", "[::1]:9": "[::1]:9",
		"": "", ":7400": "", "peer:0": "", "peer:70000": "", "peer:http": "", "http://peer:7400": "", "a b": "", strings.Repeat("a", 300): "",
	} {
		if got, err := ParseAddress(text); got != want || (err == nil) != (want != "") {
			t.Errorf("ParseAddress(%q) = %q, %v", text, got, err)
		}
	}
}
