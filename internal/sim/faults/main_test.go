package faults

import (
	"os"
	"runtime/debug"
	"testing"
)

func TestMain(m *testing.M) {
	// A run keeps a few megabytes alive and allocates hundreds, so at the usual pace
	// the collector hardly rests.
	debug.SetGCPercent(1000)
	os.Exit(m.Run())
}
