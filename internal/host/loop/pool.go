package loop

import "sync"

// pool runs jobs in the order of their arrival on a fixed number of workers.
type pool struct {
	mu      sync.Mutex
	arrived sync.Cond
	jobs    []func()
	closed  bool
	workers sync.WaitGroup
}

func newPool(workers int) *pool {
	p := &pool{}
	p.arrived.L = &p.mu
	for range workers {
		p.workers.Go(func() {
			for job := p.take(); job != nil; job = p.take() {
				job()
			}
		})
	}
	return p
}

func (p *pool) submit(job func()) {
	p.mu.Lock()
	p.jobs = append(p.jobs, job)
	p.mu.Unlock()
	p.arrived.Signal()
}

// take waits for a job. It returns nil once the pool is closed.
func (p *pool) take() func() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.jobs) == 0 && !p.closed {
		p.arrived.Wait()
	}
	if p.closed {
		return nil
	}
	job := p.jobs[0]
	p.jobs[0], p.jobs = nil, p.jobs[1:]
	return job
}

// close waits for the jobs that are running and forgets the others.
func (p *pool) close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.arrived.Broadcast()
	p.workers.Wait()
}
