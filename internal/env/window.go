package env

// Window starts work in order of arrival, with a bounded amount unfinished.
// Its users bound how much they queue.
type Window struct {
	free     int
	waiting  []func(release func())
	starting bool
}

// NewWindow makes a window that lets size pieces of work run at once.
func NewWindow(size int) *Window { return &Window{free: size} }

// Run starts work once there is room, which may be at once. Work must call
// release exactly once.
func (w *Window) Run(work func(release func())) {
	w.waiting = append(w.waiting, work)
	w.start()
}

// Waiting counts the work that has not started.
func (w *Window) Waiting() int { return len(w.waiting) }

func (w *Window) start() {
	// Work that finishes at once must not deepen the stack.
	if w.starting {
		return
	}
	w.starting = true
	for w.free > 0 && len(w.waiting) > 0 {
		work := w.waiting[0]
		w.waiting[0] = nil
		w.waiting = w.waiting[1:]
		w.free--
		work(w.release)
	}
	w.starting = false
}

func (w *Window) release() {
	w.free++
	w.start()
}
