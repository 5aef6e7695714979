package daemon

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/pflag"

	"github.com/peercq/peercq/internal/test/testring"
)

func settingsFrom(t *testing.T, file string, env map[string]string, args ...string) (*Options, error) {
	path := filepath.Join(t.TempDir(), "peerd.yaml")
	testring.Must(t, os.WriteFile(path, []byte(file), 0o600))
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	options := addSettings(flags)
	testring.Must(t, flags.Parse(append(args, "--config", path)))
	return options, fillFlags(flags, func(name string) string { return env[name] })
}

func TestFlagsBeatTheEnvironmentWhichBeatsTheFile(t *testing.T) {
	const file = "\ufeff---\r\nring: file\r\nprofile: file\r\nlog_json: yes\r\nhttp: off\r\nadvertise:\r\ndonation: 7\r\ndata-dir: ~/peercq\r\n" +
		"join: [file]\r\nallow-net:\r\n  - 10.0.0.0/8\r\n  - fd00::/8\r\n---\r\n"
	env := map[string]string{"PEERD_RING": "env", "PEERD_PROFILE": "env", "PEERD_JOIN": "a,b:1", "PEERD_DONATION": "", "PEERD_VERSION": "1.0"}
	t.Setenv("HOME", "/home/ada")
	got, err := settingsFrom(t, file, env, "--ring", "flag")
	testring.Must(t, err)
	want := DefaultOptions()
	want.Ring, want.Profile, want.LogJSON, want.HTTP, want.Donation = "flag", "env", true, off, 7
	want.Join, want.Security.AllowNet = []string{"a", "b:1"}, []string{"10.0.0.0/8", "fd00::/8"}
	want.DataDir = "/home/ada/peercq"
	if diff := cmp.Diff(&want, got); diff != "" {
		t.Error(diff)
	}
}

func TestABadSettingIsNamedWithItsPlace(t *testing.T) {
	for file, want := range map[string]string{
		"ring: a\nlisen: x":      `line 2: unknown key "lisen"; the nearest is "listen"`,
		"donation: many":         `line 1: donation: "many" is not a whole number`,
		"log-json: perhaps":      `line 1: log-json: "perhaps" is not true or false`,
		"ring: [a, b]":           "line 1: ring: takes a single value",
		"join: {a: b}":           "line 1: join: takes a value or a list",
		"ring: a\n---\nring: b":  "line 3: ring is given twice",
		"listen=127.0.0.1:7400":  "line 1: expected keys with values",
		"ring: a\n\tprofile: wa": "line 2: ",
		"ring: S\xe3o":           "line 1: the text is not UTF-8",
	} {
		if _, err := settingsFrom(t, file, nil); !strings.Contains(fmt.Sprint(err), "peerd.yaml: "+want) {
			t.Errorf("%q: got %v, want %s", file, err, want)
		}
	}
	if _, err := settingsFrom(t, "", map[string]string{"PEERD_DISK_RESERVE": "1GB"}); fmt.Sprint(err) != `PEERD_DISK_RESERVE: "1GB" is not a whole number` {
		t.Errorf("got %v", err)
	}
}
