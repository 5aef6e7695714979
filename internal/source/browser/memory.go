package browser

import (
	"context"
	"os"

	"github.com/peercq/peercq/internal/source/browser/cdp"
)

// usage is a browser's private memory, in bytes.
type usage struct {
	pages, others int64
	// largest is that of the process largestPID, which runs pages.
	largest    int64
	largestPID int
}

// measure gives zeros where memory cannot be read.
func (b *instance) measure(ctx context.Context) usage {
	var u usage
	if b.process == nil {
		return u
	}
	ctx, cancel := context.WithTimeout(ctx, closeTimeout)
	defer cancel()
	type processes struct {
		ProcessInfo []struct {
			Type string
			ID   int
		}
	}
	listed, _ := cdp.Call[processes](ctx, b.conn.Browser(), "SystemInfo.getProcessInfo", nil)
	for _, p := range listed.ProcessInfo {
		size := privateBytes(p.ID, b.process.command.Process.Pid)
		if p.Type != "renderer" {
			u.others += size
			continue
		}
		u.pages += size
		if size > u.largest {
			u.largest = size
			u.largestPID = p.ID
		}
	}
	return u
}

// enforce ends the largest page if pages have too much, and reports whether the
// browser itself has grown too large.
func (b *instance) enforce(u usage, limits Memory) (hasGrown bool) {
	if u.largest > limits.Page || u.pages > limits.Pages {
		b.killedPages.Add(1)
		page, err := os.FindProcess(u.largestPID)
		if err == nil {
			_ = page.Kill()
			_ = page.Release()
		}
	}
	return u.others > limits.Browser
}
