package cli

import (
	"errors"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/host/auth"
)

func (a *app) keyCommand() *cobra.Command {
	return group("key", "Make and examine a ring's secret", a.keyCreateCommand(), a.keyListCommand(), a.keyAuthorityCommand())
}

func (a *app) keyCreateCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use: "create", Short: "Print a new ring key", Args: cobra.NoArgs,
		Long: `Print a new ring key. Give every peer a copy with --key-file. Whoever has the
key can join the ring, read what it holds and make tokens, so give people tokens.

To rotate: add a second key to every peer's file, then move it to the first line
everywhere, hand out new tokens, and delete the old line. Peers need no restart.`,
		Example: "  peerctl key create --key-file ring.key\n  peerctl key create >> ring.key    # a second key, to rotate",
		RunE: func(*cobra.Command, []string) error {
			secret := auth.NewSecret()
			if path == "" || path == "-" {
				return a.printText(map[string]string{"key": secret}, secret)
			}
			return a.keyWrite(path, secret)
		},
	}
	cmd.Flags().StringVar(&path, "key-file", "", "write the key to this `file`, readable by you alone; a key that is there already is kept")
	return cmd
}

func (a *app) keyWrite(path, secret string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		if _, err := auth.ReadKeys(path); err != nil {
			return withHint(err, "The file was left as it is. Remove it, or name another.")
		}
		a.notef("%s already holds a key, which was kept.", path)
		return nil
	}
	if err != nil {
		return err
	}
	_, err = file.WriteString(secret + "\n")
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	a.notef("Wrote a new key to %s. Give every peer a copy with --key-file.", path)
	return nil
}

func (a *app) keyListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "list", Short: "Show the ids of the keys in a key file", Args: cobra.NoArgs,
		Example: "  peerctl key list --key-file ring.key",
	}
	read := a.keyFileFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		keys, err := read()
		if err != nil {
			return err
		}
		table, use := a.newTable("ID", "USE"), "active"
		for _, id := range keys.IDs() {
			if err := table.add(map[string]string{"id": id, "use": use}, id, use); err != nil {
				return err
			}
			use = "accepted"
		}
		return table.flush()
	}
	return cmd
}

func (a *app) keyAuthorityCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "ca", Short: "Print the certificates by which other gRPC clients verify a peer", Args: cobra.NoArgs,
		Long:    "Print the ring's certificate authorities as PEM. They are no secret. Every peer's\ncertificate has the name \"" + auth.ServerName + "\". peerctl itself needs only a token.",
		Example: "  peerctl key ca --key-file ring.key > ring.pem",
	}
	read := a.keyFileFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		keys, err := read()
		if err != nil {
			return err
		}
		var pem strings.Builder
		for _, key := range keys {
			pem.Write(key.AuthorityPEM())
		}
		return a.printText(map[string]string{"pem": pem.String()}, pem.String())
	}
	return cmd
}

// keyFileFlag gives cmd a required --key-file, and returns what reads it.
func (a *app) keyFileFlag(cmd *cobra.Command) func() (auth.Keys, error) {
	path := cmd.Flags().String("key-file", "", "`file` with the ring's key, or - for standard input")
	_ = cmd.MarkFlagRequired("key-file")
	return func() (auth.Keys, error) {
		if *path == "-" {
			return auth.ParseKeys(a.stdin)
		}
		return auth.ReadKeys(*path)
	}
}
