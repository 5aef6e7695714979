package cdp_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/source/browser/cdp"
)

func TestAHugeAnswerFailsOnlyItsOwnCommand(t *testing.T) {
	commandsOut, commandsIn := io.Pipe()
	answersOut, answersIn := io.Pipe()
	conn := cdp.OverPipes(answersOut, commandsIn)
	defer conn.Close()
	go func() {
		defer answersIn.Close()
		commands := bufio.NewReader(commandsOut)
		for i, text := range []string{strings.Repeat("x", cdp.MaxMessageBytes), "small"} {
			_, _ = commands.ReadString(0)
			fmt.Fprintf(answersIn, `{"id":%d,"result":{"text":"%s"}}`+"\x00", i+1, text)
		}
		_, _ = commands.ReadString(0)
	}()
	for _, want := range []struct {
		text string
		err  error
	}{{"", cdp.ErrTooLarge}, {"small", nil}, {"", cdp.ErrClosed}} {
		got, err := cdp.Call[struct{ Text string }](t.Context(), conn.Browser(), "Test.say", nil)
		if got.Text != want.text || !errors.Is(err, want.err) {
			t.Errorf("got %.10q, %v; want %q, %v", got.Text, err, want.text, want.err)
		}
	}
}
