package browser

import (
	"os"
	"syscall"
)

// Find starts no browser on Windows, so none of these is called.

func processAttributes() *syscall.SysProcAttr { return nil }

func privateBytes(int, int) int64 { return 0 }

func killGroup(int) {}

func tryLock(*os.File) bool { return false }
