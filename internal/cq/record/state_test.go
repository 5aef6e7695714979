package record

import (
	"encoding/base64"
	"math/rand/v2"
	"testing"

	"github.com/peercq/peercq/internal/wire/cqpb"
)

func TestTwoMillionBytesOfRandomBase64FitIntoAState(t *testing.T) {
	noise := make([]byte, 1_500_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // It never fails.
	state := &cqpb.State{Text: base64.StdEncoding.EncodeToString(noise)}
	decoded, err := DecodeState(EncodeState(state))
	if !Fits(state) || err != nil || decoded.Text != state.Text {
		t.Errorf("it takes %d bytes, and decodes with %v", len(EncodeState(state)), err)
	}
}
