package e2e

import (
	"flag"
	"fmt"
	"testing"

	// The binaries are built from these, so a change to them must void the test cache.
	_ "github.com/peercq/peercq/internal/cli"
	_ "github.com/peercq/peercq/internal/daemon"
	"github.com/peercq/peercq/internal/test/testring"
)

// parallelTests is more than a small machine has cores, as these tests mostly
// wait for timers.
const parallelTests = "8"

func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", parallelTests); err != nil {
		panic(err)
	}
	if flag.Parse(); testing.Short() {
		fmt.Println("skipping the tests that run real processes")
		return
	}
	defer testring.RemoveBinaries()
	m.Run()
}
