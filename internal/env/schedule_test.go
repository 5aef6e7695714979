package env_test

import (
	"errors"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/sim/world"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

func boot() (*world.World, env.Env) {
	w := world.New(1)
	m := w.NewMachine("a")
	m.Boot(func(env.Env) func(*peerpb.Envelope) { return nil })
	return w, m.Env()
}

func TestEachKeepsToItsWindowAndReportsTheFirstError(t *testing.T) {
	w, e := boot()
	running, most, finished := 0, 0, 0
	first := errors.New("first")
	var result error
	env.Each(100, 7, func(i int, done func(error)) {
		running++
		most = max(most, running)
		e.After(time.Second, func() {
			running, finished = running-1, finished+1
			done(map[int]error{10: first, 50: errors.New("second")}[i])
		})
	}, func(err error) { result = err })
	w.RunFor(time.Minute)
	if most != 7 || finished != 100 || !errors.Is(result, first) {
		t.Errorf("at most %d at once, %d finished, result %v", most, finished, result)
	}
}

func TestCoalesceRunsOnceForABurst(t *testing.T) {
	w, e := boot()
	runs := 0
	poke := env.Coalesce(e, time.Second, func() { runs++ })
	for range 2 {
		poke()
		poke()
		w.RunFor(time.Minute)
	}
	if runs != 2 {
		t.Errorf("two bursts gave %d runs", runs)
	}
}

func TestBackoffDoublesUpToItsLimit(t *testing.T) {
	_, e := boot()
	for failures, longest := range map[int]time.Duration{1: time.Second, 3: 4 * time.Second, 1000: time.Minute} {
		if wait := (env.Backoff{First: time.Second, Max: time.Minute}).Wait(e, failures); wait < longest/2 || wait > longest {
			t.Errorf("after %d failures it waits %s, want %s to %s", failures, wait, longest/2, longest)
		}
	}
}
