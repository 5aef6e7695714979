package world

import (
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

func TestStepsAndSleepMoveTheWallClockAlone(t *testing.T) {
	w := New(1)
	m := w.NewMachine("m")
	m.Boot(func(env.Env) func(*peerpb.Envelope) { return nil })
	began := m.Env().Now()
	if !began.Equal(Epoch) || began.UnixNano() != Epoch.UnixNano() {
		t.Fatalf("the world begins at %v", began)
	}
	var rang time.Time
	m.Env().After(time.Minute, func() { rang = m.Env().Now() })
	w.RunFor(10 * time.Second)
	m.StepClock(-time.Hour)
	m.Sleep()
	w.RunFor(8 * time.Hour)
	m.Thaw()
	w.RunFor(time.Hour)
	if steady, wall := rang.Sub(began), rang.Round(0).Sub(began); steady != time.Minute || wall != 7*time.Hour+time.Minute {
		t.Errorf("the timer rang after %v, and %v by the wall clock", steady, wall)
	}
}
