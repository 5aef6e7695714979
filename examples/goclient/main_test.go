package main

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/daemon"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func TestExampleHearsOfAPrice(t *testing.T) {
	dir, secret := t.TempDir(), auth.NewSecret()
	key, err := auth.ParseKey(secret)
	testring.Must(t, err)
	token, err := key.Issue("ada", auth.RoleUser, time.Now(), time.Hour)
	testring.Must(t, err)
	keyFile, caFile := filepath.Join(dir, "ring.key"), filepath.Join(dir, "ring.pem")
	testring.Must(t, os.WriteFile(keyFile, []byte(secret), 0o600))
	testring.Must(t, os.WriteFile(caFile, key.AuthorityPEM(), 0o600))

	options := daemon.DefaultOptions()
	options.Listen, options.HTTP, options.DataDir, options.LogLevel = "127.0.0.1:0", "off", t.TempDir(), "off"
	options.Security.KeyFile, options.Security.AllowNet = keyFile, []string{"127.0.0.1"}
	peer, err := daemon.Start(options)
	testring.Must(t, err)
	defer peer.Kill()

	ctx, cancel := context.WithTimeout(t.Context(), testring.Patience)
	defer cancel()
	testring.Must(t, peer.WaitReady(ctx))
	page := testring.NewSite(t).Set("/x100", `<b class="price">$99</b>`)
	var out strings.Builder
	testring.Must(t, run(ctx, peer.Address(), caFile, token, &peercqv1.QuerySpec{Name: "example", Url: page, Css: ".price", When: "value < 100"}, &out))
	if want := "example: change \"$99\"\n"; out.String() != want {
		t.Errorf("printed %q, want %q", out.String(), want)
	}
}
