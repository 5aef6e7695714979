package bootstrap

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

// The resolver reads fixed paths, so the test runs again in a mount namespace
// of its own, where its files stand in for them.
func TestTheSearchListAndTheHostsFile(t *testing.T) {
	const marker = "PEERCQ_TEST_IN_NAMESPACE"
	if os.Getenv(marker) == "" {
		t.Parallel()
		cmd := exec.Command(os.Args[0], "-test.run", "^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), marker+"=1")
		cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
		output, err := cmd.CombinedOutput()
		if cmd.ProcessState == nil {
			t.Skipf("a mount namespace takes root: %v", err)
		} else if err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		return
	}
	for path, text := range map[string]string{
		"/etc/resolv.conf": "search elsewhere.test cluster.test\nnameserver 127.0.0.1\n",
		"/etc/hosts":       "127.0.0.7 listed\n",
	} {
		standIn := filepath.Join(t.TempDir(), "file")
		testring.Must(t, os.WriteFile(standIn, []byte(text), 0o600))
		testring.Must(t, syscall.Mount(standIn, path, "", syscall.MS_BIND, ""))
	}
	server := testring.NewDNS(t, append(testring.SRV("peers.cluster.test", ":7001"),
		"plain.cluster.test. A 127.0.0.2", "_peercq._tcp.named.test. SRV 0 0 7002 listed.")...)
	finds(t, newFinder(t, server.Address, "peers", "plain:9", "listed", "named.test"),
		"127.0.0.1:7001", "127.0.0.2:9", "127.0.0.7:7400", "127.0.0.7:7002")
}
