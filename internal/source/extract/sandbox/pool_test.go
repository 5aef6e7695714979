package sandbox

import (
	"errors"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"
)

var (
	patient  = &Pool[string, string]{Name: "patient", Size: 2, Time: time.Minute, Memory: 32 << 20}
	confined = &Pool[string, string]{Name: "confined", Size: 1, Time: time.Minute, Memory: 32 << 20, NoFiles: true}
	hasty    = &Pool[string, string]{Name: "hasty", Size: 1, Time: 50 * time.Millisecond, Memory: 32 << 20}
)

func init() {
	patient.ServeIfChild(obey)
	hasty.ServeIfChild(obey)
	confined.ServeIfChild(obey)
}

func obey(order string) string {
	switch order {
	case "hang":
		time.Sleep(time.Hour)
	case "hoard":
		for hoard := []string{}; len(hoard) < 1000; {
			hoard = append(hoard, strings.Repeat("x", 1<<20))
			time.Sleep(time.Millisecond)
		}
	case "crash":
		panic(order)
	case "open":
		_, err := os.ReadFile(os.DevNull)
		return strconv.FormatBool(err == nil)
	case "environment":
		return os.Getenv("SANDBOX_TEST_SECRET")
	}
	return order
}

func ask(pool *Pool[string, string], subject uint64, order string) (reply string, known bool, err error) {
	reply, err = pool.Do(subject, func(k bool) string { known = k; return order })
	return reply, known, err
}

func TestLimitsEndTheWorkAndNotThePool(t *testing.T) {
	for _, x := range []struct {
		pool          *Pool[string, string]
		order, reason string
	}{{hasty, "hang", "time limit of 50ms"}, {patient, "hoard", "memory limit of 32 MB"}, {patient, "crash", "ended the process"}} {
		_, _, err := ask(x.pool, 1, x.order)
		if limit, ok := errors.AsType[*LimitError](err); !ok || !strings.Contains(limit.Reason, x.reason) {
			t.Errorf("%s: got %v, want %q", x.order, err, x.reason)
		}
		if reply, _, err := ask(patient, 1, "echo"); reply != "echo" {
			t.Errorf("after %s: got %q, %v", x.order, reply, err)
		}
	}
}

func TestAChildIsReusedAndReplaced(t *testing.T) {
	t.Setenv("SANDBOX_TEST_SECRET", "secret")
	expect := func(subject uint64, wantKnown bool) {
		t.Helper()
		if reply, known, err := ask(patient, subject, "environment"); reply != "" || known != wantKnown || err != nil {
			t.Fatalf("subject %d: got %q, known %v, %v", subject, reply, known, err)
		}
	}
	expect(7, false)
	expect(7, true)
	expect(8, false)
	for _, c := range patient.idle {
		c.stop()
	}
	expect(8, false)
}

func TestAConfinedChildOpensNoFile(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no limit on open files")
	}
	for pool, want := range map[*Pool[string, string]]string{patient: "true", confined: "false"} {
		if opened, _, err := ask(pool, 1, "open"); opened != want {
			t.Errorf("%s: opened is %q, %v", pool.Name, opened, err)
		}
	}
}

func TestAllowance(t *testing.T) {
	if !Try(func(a *Allowance) { a.Spend(1); a.Require(true) }) {
		t.Error("light work did not finish")
	}
	if Try(func(a *Allowance) { a.Spend(MaxStep + 1) }) {
		t.Error("a long step was allowed")
	}
	endless := func(a *Allowance) {
		for {
			a.Spend(1)
		}
	}
	if Try(endless) {
		t.Error("endless work finished")
	}
}
