package daemon

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// healthCommand is a container's health check, where there is no curl.
func healthCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "health", Short: "Exit 0 if the peer on this machine is ready", Args: cobra.NoArgs,
		Long: "Exit 0 if the peer on this machine is ready. It finds the peer as peerd itself\nwould: by --http, PEERD_HTTP or --config.",
	}
	options := addSettings(cmd.Flags())
	cmd.Flags().VisitAll(func(flag *pflag.Flag) { flag.Hidden = flag.Name != "http" && flag.Name != configFlag })
	cmd.RunE = func(*cobra.Command, []string) error {
		if err := fillFlags(cmd.Flags(), os.Getenv); err != nil {
			return usageError{err}
		}
		return checkReady(options)
	}
	return cmd
}

func checkReady(o *Options) error {
	host, port, err := net.SplitHostPort(o.HTTP)
	if err != nil {
		return usageError{fmt.Errorf("the check needs the peer's --http as HOST:PORT, not %q", o.HTTP)}
	}
	if net.ParseIP(cmp.Or(host, "::")).IsUnspecified() {
		host = "127.0.0.1"
	}
	scheme := "http://"
	if o.Security.HTTPCert != "" {
		scheme = "https://"
	}
	// The certificate is for the peer's public name, and nothing secret is sent.
	client := http.Client{Timeout: loopTimeout, Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableKeepAlives: true}}
	response, err := client.Get(scheme + net.JoinHostPort(host, port) + "/readyz")
	if err != nil {
		return fmt.Errorf("not ready: %w", err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		reason, _ := io.ReadAll(io.LimitReader(response.Body, 200))
		return fmt.Errorf("not ready: %q", strings.TrimSpace(string(reason)))
	}
	return nil
}
