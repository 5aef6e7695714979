package loop

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/peercq/peercq/internal/env"
)

// inBubble runs a loop on a fake clock. The bubble also fails on a goroutine
// that outlives the loop.
func inBubble(t *testing.T, test func(l *Loop)) {
	synctest.Test(t, func(*testing.T) {
		l := Start()
		test(l)
		l.Stop()
		<-l.Done()
	})
}

func TestTimersRunOnTimeAndInOrder(t *testing.T) {
	inBubble(t, func(l *Loop) {
		type firing struct {
			at time.Duration
			id int
		}
		var got, want []firing
		random, start := rand.New(rand.NewPCG(1, 2)), time.Now()
		l.Do(func() {
			var stopped []env.Timer
			for id := range 20_000 {
				delay := time.Duration(random.IntN(20)) * time.Millisecond
				timer := l.After(delay, func() { got = append(got, firing{time.Since(start), id}) })
				if random.IntN(3) == 0 {
					stopped = append(stopped, timer)
				} else {
					want = append(want, firing{delay, id})
				}
			}
			for _, timer := range slices.Concat(stopped, stopped) {
				timer.Stop()
			}
			l.After(math.MaxInt64, func() { t.Error("a delay overflowed") })
		})
		time.Sleep(time.Second)
		slices.SortStableFunc(want, func(a, b firing) int { return cmp.Compare(a.at, b.at) })
		l.Do(func() {
			if !slices.Equal(got, want) || l.Timers() != 1 {
				t.Errorf("%d of %d timers ran, or out of order; %d are left", len(got), len(want), l.Timers())
			}
		})
	})
}

func TestUrgentThenPostedThenDeferred(t *testing.T) {
	inBubble(t, func(l *Loop) {
		order, release := "", make(chan struct{})
		note := func(s string) func() { return func() { order += s } }
		l.Post(func() { <-release })
		synctest.Wait()
		l.Post(func() {
			l.After(0, note("deferred "))
			l.PostUrgent(note("urgent2 "))
		})
		l.Post(note("posted "))
		l.PostUrgent(note("urgent1 "))
		close(release)
		synctest.Wait()
		if order != "urgent1 urgent2 posted deferred " {
			t.Errorf("got %q", order)
		}
	})
}

func TestNeitherPostsNorTimersStarve(t *testing.T) {
	inBubble(t, func(l *Loop) {
		posts, timers := 0, 0
		var post, timer func()
		post = func() {
			if posts++; timers < 1000 {
				l.Post(post)
			}
		}
		timer = func() {
			if timers++; posts < 1000 {
				l.After(0, timer)
			}
		}
		l.Post(timer)
		l.Post(post)
		synctest.Wait()
		if posts < 1000 || timers < 1000 {
			t.Errorf("%d posts and %d timers ran", posts, timers)
		}
	})
}

func TestOffloadedWorkLeavesTheLoopFree(t *testing.T) {
	inBubble(t, func(l *Loop) {
		finished, release := 0, make(chan struct{})
		for range 100 {
			l.Offload(func() { <-release }, func() { finished++ })
		}
		l.Do(func() { close(release) })
		synctest.Wait()
		if finished != 100 {
			t.Errorf("%d finished", finished)
		}
	})
}

func TestNothingRunsAfterStop(t *testing.T) {
	inBubble(t, func(l *Loop) {
		late := func() { t.Error("ran after Stop") }
		l.Do(func() {
			l.After(0, late)
			l.Post(late)
			l.PostUrgent(late)
			l.Stop()
		})
		if l.Do(late) {
			t.Error("Do reported success")
		}
	})
}

func BenchmarkSetAndStopAmong100000(b *testing.B) {
	l := Start()
	defer l.Stop()
	l.Do(func() {
		for range 100_000 {
			l.After(time.Hour+rand.N(time.Hour), func() {})
		}
		for b.Loop() {
			l.After(time.Second, func() {}).Stop()
		}
	})
}
