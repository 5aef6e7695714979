package sandbox

import (
	"encoding/gob"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// roleVariable holds the name of the pool that started this process.
const roleVariable = "PEERCQ_SANDBOX"

// How a child says which limit it passed. The runtime exits with 2.
const (
	exitTime   = 10
	exitMemory = 11
)

// ServeIfChild does nothing in an ordinary process. In one that this pool
// started, it answers requests until the parent closes the pipe, and then exits.
// Call it from init: any program that can use the pool can then be its child.
func (p *Pool[Request, Reply]) ServeIfChild(handle func(Request) Reply) {
	if os.Getenv(roleVariable) != p.Name {
		return
	}
	// Collect garbage well before it could be taken for memory in use.
	debug.SetMemoryLimit(p.Memory * 3 / 4)
	if p.NoFiles {
		if err := forbidFiles(); err != nil {
			os.Exit(1)
		}
	}
	requests, replies := gob.NewDecoder(os.Stdin), gob.NewEncoder(os.Stdout)
	for {
		var request Request
		if requests.Decode(&request) != nil {
			os.Exit(0)
		}
		done := make(chan struct{})
		go p.watch(done)
		reply := handle(request)
		close(done)
		if replies.Encode(reply) != nil {
			os.Exit(0)
		}
	}
}

// watch ends the process if a limit is passed before done.
func (p *Pool[Request, Reply]) watch(done <-chan struct{}) {
	timeUp := time.After(p.Time)
	ticker := time.NewTicker(5 * time.Millisecond)
	defer ticker.Stop()
	inUse := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}}
	for {
		select {
		case <-done:
			return
		case <-timeUp:
			os.Exit(exitTime)
		case <-ticker.C:
			metrics.Read(inUse)
			if inUse[0].Value.Uint64()+inUse[1].Value.Uint64() > uint64(p.Memory) {
				os.Exit(exitMemory)
			}
		}
	}
}
