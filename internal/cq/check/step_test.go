package check

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var start = time.Date(2027, time.March, 1, 12, 0, 0, 0, time.UTC)

// machine steps one query a minute.
type machine struct {
	def   *cqpb.Definition
	state *cqpb.State
	now   time.Time
}

func newMachine(t *testing.T, fields string) *machine {
	m := &machine{def: &cqpb.Definition{User: "ada", Generation: 1, Created: timestamppb.New(start)}, now: start}
	m.apply(t, fields)
	return m
}

func (m *machine) apply(t *testing.T, fields string) {
	t.Helper()
	m.def.Spec = &peercqv1.QuerySpec{}
	if err := prototext.Unmarshal([]byte(`name: "q" `+fields), m.def.Spec); err != nil {
		t.Fatal(err)
	}
	m.state = Adopt(m.def, m.state, m.now)
}

func (m *machine) step(seen *cqpb.Observation) Outcome {
	m.now = m.now.Add(time.Minute)
	outcome := Step(m.def, m.state, seen, m.now)
	if !outcome.NeedsReport {
		m.state = outcome.State
	}
	return outcome
}

// observation reads "!" as a failure, and a,b as a feed with the newest entry first.
func (m *machine) observation(word string) *cqpb.Observation {
	if word == "!" {
		return &cqpb.Observation{Error: "503"}
	}
	seen := &cqpb.Observation{Text: strings.ReplaceAll(word, ",", "\n")}
	if value, err := strconv.ParseFloat(word, 64); err == nil {
		seen.Value = &value
	}
	if m.def.Spec.Feed {
		for id := range strings.SplitSeq(word, ",") {
			seen.Entries = append(seen.Entries, &cqpb.FeedEntry{Id: id, Title: id})
		}
	}
	return seen
}

// run gives a word for each check: "." for silence, or what was told.
func (m *machine) run(checks string) string {
	var words []string
	for word := range strings.FieldsSeq(checks) {
		var told []string
		for _, n := range m.step(m.observation(word)).Notifications {
			if n.Kind == "change" {
				told = append(told, strings.ReplaceAll(n.Previous+">"+n.Text, "\n", ","))
			} else {
				told = append(told, n.Kind)
			}
		}
		if told == nil {
			told = []string{"."}
		}
		words = append(words, strings.Join(told, "+"))
	}
	return strings.Join(words, " ")
}

var scenarios = []struct{ name, spec, checks, want string }{
	{"changed never fires first", ``, "a a b b a", ". . a>b . b>a"},
	{"a level fires on its edge", `when: "value < 100"`, "120 90 80 100 70", ". 120>90 . . 100>70"},
	{"a level fires on the first check", `when: "value < 100"`, "90 90", ">90 ."},
	{"a failure does not rearm a level", `when: "value < 100"`, "90 ! 90", ">90 . ."},
	{"any other fires each time", `when: "changed && value < 100"`, "90 80 80 70", ". 90>80 . 80>70"},
	{"even without a change", `when: "changed || value < 100"`, "90 90 90", ". 90>90 90>90"},
	{"base is the last value told", `when: "change_pct <= -10"`, "100 95 90 85 81", ". . 95>90 . 85>81"},
	{"lines added", `when: "added contains 'c'"`, "c a,b a,b,c c,b", ". . a,b>a,b,c ."},
	{"a failure is never a change", ``, "a ! ! a b", ". . . . a>b"},
	{"failing is told once", ``, "a ! ! ! ! ! b", ". . . failing . . recovered+a>b"},
	{"failing from the start", ``, "! ! ! a", ". . failing recovered"},
	{"a first answer after one failure is told", ``, "! a ! a b", ". recovered . . a>b"},
	{"and so is a feed's", `feed: true`, "! ! a b,a", ". . recovered >b"},
	{"a missing number is a failure", `when: "value < 100"`, "120 x y z 90", ". . . failing recovered+120>90"},
	{"a new text must stay", `confirm: 2`, "a b a b c c c", ". . . . . a>c ."},
	{"a failure breaks the row", `confirm: 2`, "a b ! b b", ". . . . a>b"},
	{"a level must hold, not stay", `when: "value < 100" confirm: 2`, "120 90 120 90 80 70", ". . . . 120>80 ."},
	{"so must a change from base", `when: "change < -5" confirm: 2`, "100 90 89 88", ". . 100>89 ."},
	{"confirming from the first check", `when: "value < 100" confirm: 2`, "90 80 80", ". 90>80 ."},
	{"stop after a count", `stop: {count: 2}`, "a b c d", ". a>b b>c+stopped ."},
	{"stop after a time", `stop: {after: "3m"}`, "a b c d", ". a>b stopped ."},
	{"stop at a local time", `stop: {at: "2027-03-01 13:02" after: "1d"} timezone: "Europe/Oslo"`, "a b", ". stopped"},
	{"stop on a condition", `stop: {when: "text == 'gone'"}`, "a gone b", ". a>gone+stopped ."},
	{"a stop needs no number", `when: "value < 1" stop: {when: "text == 'gone'"}`, "5 gone", ". stopped"},
	{"a stop is confirmed too", `when: "false" confirm: 2 stop: {when: "text == 'gone'"}`, "a gone a gone gone", ". . . . stopped"},
	{"a level confirms no stop", `when: "value < 100" confirm: 2 stop: {when: "text == 'gone'"}`, "120 90 gone 80 80", ". . . . 120>80"},
	{"new entries, oldest first", `feed: true`, "b,a a,b d,c,b c a,b", ". . >c+>d . ."},
	{"entries by condition", `feed: true when: "text != 'c'"`, "a d,c,b,a d,c", ". >b+>d ."},
	{"entries up to the count", `feed: true stop: {count: 1}`, "a c,b,a", ". >b+stopped"},
}

func TestScenarios(t *testing.T) {
	for _, s := range scenarios {
		if got := newMachine(t, s.spec).run(s.checks); got != s.want {
			t.Errorf("%s: %s gave\n     %s\nwant %s", s.name, s.checks, got, s.want)
		}
	}
}

// An executor withholds settled observations. That must tell exactly what
// reporting every one would.
func TestWithholdingSettledChecksChangesNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	withheld := 0
	for _, s := range scenarios {
		every, some := newMachine(t, strings.ReplaceAll(s.spec, "3m", "3d")), newMachine(t, strings.ReplaceAll(s.spec, "3m", "3d"))
		if strings.Contains(s.spec, "at:") {
			continue // time stops a query by a timer, not by a check
		}
		words, word := append(strings.Fields(s.checks), "!"), "!"
		for range 150 {
			if random.IntN(3) == 0 {
				word = words[random.IntN(len(words))]
			}
			want, got := every.run(word), "."
			if source.Digest(some.observation(word)) != some.state.Settled {
				got = some.run(word)
			} else {
				withheld++
			}
			if got != want {
				t.Fatalf("%s: %s gave %s, and %s when withheld", s.name, word, want, got)
			}
		}
	}
	if withheld < 1000 {
		t.Errorf("only %d checks were withheld", withheld)
	}
}

func TestIDsAreStableAndDistinct(t *testing.T) {
	ids := func(m *machine) (list []string) {
		for word := range strings.FieldsSeq("a b a b") {
			for _, n := range m.step(m.observation(word)).Notifications {
				list = append(list, n.Id)
			}
		}
		return list
	}
	later, again := newMachine(t, ``), newMachine(t, ``)
	later.now, again.def.Generation = start.Add(time.Hour), 2
	first := ids(newMachine(t, ``))
	if redone := ids(later); !slices.Equal(first, redone) {
		t.Errorf("the same checks gave %v and %v", first, redone)
	}
	if all := slices.Compact(slices.Sorted(slices.Values(append(first, ids(again)...)))); len(all) != 6 {
		t.Errorf("six changes have %d ids", len(all))
	}
}

func TestReportIsADiffFromItsLastRun(t *testing.T) {
	m := newMachine(t, `report: {css: "#details"}`)
	m.run("a")
	if !m.step(m.observation("b")).NeedsReport {
		t.Fatal("it fired without its report")
	}
	for _, c := range []struct {
		text   string
		report *cqpb.Observation
		want   string
	}{
		{"b", &cqpb.Observation{Text: "red\nlarge"}, "+red\n+large\n"},
		{"c", &cqpb.Observation{Error: "503"}, "The report failed: 503"},
		{"d", &cqpb.Observation{Text: "blue\nlarge"}, "-red\n+blue\n large\n"},
	} {
		told := m.step(&cqpb.Observation{Text: c.text, Report: c.report}).Notifications
		if len(told) != 1 || !strings.HasSuffix(told[0].Report, c.want) {
			t.Errorf("%s: got %v, want %q", c.text, told, c.want)
		}
	}
}

func TestChangingTheSpec(t *testing.T) {
	m := newMachine(t, `when: "value < 100"`)
	for _, c := range []struct{ spec, checks, want string }{
		{`when: "value < 100"`, "90", ">90"},
		{`when: "value < 100" every: "1h" confirm: 1`, "90", "."},
		{`when: "value < 95" stop: {count: 2}`, "90 120", "90>90+stopped ."},
		{`stop: {count: 1}`, "80", "."},
		{`stop: {count: 9}`, "80", "90>80"},
		{`paused: true`, "70", "."},
		{``, "60", "80>60"},
	} {
		m.apply(t, c.spec)
		if got := m.run(c.checks); got != c.want {
			t.Errorf("%s: %s gave %s, want %s", c.spec, c.checks, got, c.want)
		}
	}
}

func TestAFloodOfEntriesIsToldInFullAndRememberedWithinBounds(t *testing.T) {
	m := newMachine(t, `feed: true`)
	m.run("pinned")
	told := 0
	const pages = maxSeen/900 + 1
	for page := range pages {
		entries := []string{"pinned"}
		for i := range 900 {
			entries = append(entries, fmt.Sprint(page, "-", i))
		}
		for seen := m.observation(strings.Join(entries, ",")); m.state.Settled != source.Digest(seen); {
			told += len(m.step(seen).Notifications)
		}
	}
	if told != pages*900 || len(m.state.Seen) != maxSeen {
		t.Errorf("told %d entries and remembers %d", told, len(m.state.Seen))
	}
}

func TestLongTextsAreCutAndSecretsLeftOut(t *testing.T) {
	m := newMachine(t, `url: "https://ada:hunter2@shop.example/?token=hunter2&page=1"`)
	m.step(&cqpb.Observation{Text: strings.Repeat("å\n", 80_000)})
	outcome := m.step(&cqpb.Observation{Text: strings.Repeat("€\n", 60_000)})
	n := outcome.Notifications[0]
	if _, err := proto.Marshal(n); err != nil || !n.Truncated || proto.Size(n) > 250<<10 || proto.Size(outcome.History[0]) > 6<<10 {
		t.Errorf("%d bytes, truncated %v: %v", proto.Size(n), n.Truncated, err)
	}
	if n.Url != "https://***@shop.example/?token=***&page=1" {
		t.Errorf("the URL is %s", n.Url)
	}
}
