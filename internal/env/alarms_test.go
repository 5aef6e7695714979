package env_test

import (
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/sim/world"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// Against a list that is scanned: whatever is set, cleared or done to the clock,
// each alarm rings once, never early, and soon after its time.
func TestAlarmsRingByTheWallClock(t *testing.T) {
	for seed := range uint64(20) {
		w := world.New(seed)
		m := w.NewMachine("m")
		m.Boot(func(env.Env) func(*peerpb.Envelope) { return nil })
		e := m.Env()
		clock := env.NewAlarms(e)
		var jumped, noticed time.Duration
		clock.OnJump(func(by time.Duration) { noticed += by })
		alarms := make([]env.Alarm, 50)
		due := map[int]int64{}
		for i := range alarms {
			alarms[i].Ring = func() {
				if at, isSet := due[i]; !isSet || e.Now().UnixMilli() < at {
					t.Fatalf("seed %d: alarm %d rang unasked, or early", seed, i)
				}
				delete(due, i)
			}
		}
		for range 300 {
			i := w.Rand().IntN(len(alarms))
			switch w.Rand().IntN(10) {
			case 0:
				step := w.Between(time.Minute, time.Hour) * time.Duration(1-2*w.Rand().IntN(2))
				m.StepClock(step)
				jumped += step
			case 1:
				clock.Clear(&alarms[i])
				delete(due, i)
			default:
				due[i] = e.Now().Add(w.Between(-time.Second, 2*time.Minute)).UnixMilli()
				clock.Set(&alarms[i], due[i])
			}
			w.RunFor(5 * time.Second)
			for i, at := range due {
				if overdue := e.Now().UnixMilli() - at; overdue >= 0 {
					t.Fatalf("seed %d: alarm %d is %d ms overdue", seed, i, overdue)
				}
			}
		}
		if noticed != jumped {
			t.Errorf("seed %d: jumps of %v were taken for %v", seed, jumped, noticed)
		}
	}
}
