package cq

// window runs tasks in order, with a bounded number unfinished. Its users queue
// at most one task for each query.
type window struct {
	free     int
	waiting  []func(release func())
	starting bool
}

func (w *window) run(task func(release func())) {
	w.waiting = append(w.waiting, task)
	w.start()
}

func (w *window) start() {
	// A task that finishes at once must not deepen the stack.
	if w.starting {
		return
	}
	w.starting = true
	for w.free > 0 && len(w.waiting) > 0 {
		task := w.waiting[0]
		w.waiting[0], w.waiting = nil, w.waiting[1:]
		w.free--
		task(func() {
			w.free++
			w.start()
		})
	}
	w.starting = false
}
