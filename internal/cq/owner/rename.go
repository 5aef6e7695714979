package owner

import (
	"cmp"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/records/replica"
)

const (
	// renamedTo begins the reason for which a query stops under its old name.
	renamedTo = "it is being renamed to "
	// One batch copies about this many bytes of a history.
	copyBytes = 768 << 10
)

var errBeingRenamed = status.Error(codes.Unavailable, "the query is being renamed")

// A renamed query keeps its identifier. For a moment it is defined under both
// names, and its owner moves its records from one to the other. The client then
// removes the old name. Any owner that finds the move unfinished begins it again.

// awaitsMove reports whether a renamed query has yet to get its former name's records.
// An owner that lacks them, as on one side of a partition, runs the query meanwhile.
func (s snapshot) awaitsMove() bool {
	if s.def.GetRenamedFrom() == "" {
		return false
	}
	return !check.OfLineage(s.def, s.stored) || s.stored.Edits < s.def.RenamedAtEdit || s.stored.AwaitsMove
}

// formerName gives the key under which a query's records still lie, if they do.
func (o *Owner) formerName(key record.Key, now snapshot) (former record.Key, ok bool) {
	if !now.awaitsMove() {
		return record.Key{}, false
	}
	def := now.def
	former = record.Key{Position: key.Position, Name: record.Qualified(def.User, def.RenamedFrom)}
	old, exists := o.load(former)
	isEarlier := exists && check.Lineage(old.def) == check.Lineage(def) && old.def.RenamedAtEdit < def.RenamedAtEdit
	return former, isEarlier && o.queries[former] != nil
}

func (o *Owner) isBeingRenamed(key record.Key, now snapshot) bool {
	_, unfinished := o.formerName(key, now)
	return unfinished || o.renaming[key]
}

// renaming is one move. Its steps stand below in the order in which they run.
type renaming struct {
	*Owner
	from, to record.Key
	// spaces are those left to copy, and after is the last name copied from the first.
	spaces []replica.Space
	after  string
}

func (o *Owner) rename(from, to record.Key) {
	if o.renaming[to] {
		return
	}
	o.renaming[to] = true
	r := &renaming{Owner: o, from: from, to: to, spaces: record.HistorySpaces}
	r.stopOld()
}

// then makes the callback of a commit: it goes on with next, or ends at an error.
func (r *renaming) then(next func()) func(error) {
	return func(err error) {
		if err == nil && (!r.records.Current(r.to.Position) || r.queries[r.from] == nil || r.queries[r.to] == nil) {
			err = errChanged
		}
		if err != nil {
			r.finish(err)
			return
		}
		next()
	}
}

// stopOld keeps the history from growing while it is copied.
func (r *renaming) stopOld() {
	old, exists := r.load(r.from)
	if !exists {
		r.finish(errNoQuery)
		return
	}
	state := proto.CloneOf(old.state)
	_, name, _ := strings.Cut(r.to.Name, record.Separator)
	state.StopReason = cmp.Or(state.StopReason, renamedTo+name)
	r.store(r.records.Begin(), r.queries[r.from], loaded, old, check.Outcome{State: state}, r.then(r.copyHistory))
}

func (r *renaming) copyHistory() {
	if len(r.spaces) == 0 {
		r.moveState()
		return
	}
	selection := r.from.All(r.spaces[0])
	selection.After = r.after
	var chunk []replica.Record
	size := 0
	r.records.Scan(selection, func(stored replica.Record) bool {
		chunk = append(chunk, stored)
		size += len(stored.Key.Name) + len(stored.Value)
		return size < copyBytes
	})
	batch := r.records.Begin()
	for _, stored := range chunk {
		r.after = stored.Key.Name
		stored.Key.Name = r.to.Name + strings.TrimPrefix(stored.Key.Name, r.from.Name)
		batch.Put(stored.Key, stored.Value, never)
	}
	if size < copyBytes {
		r.spaces = r.spaces[1:]
		r.after = ""
	}
	batch.Commit(r.then(r.copyHistory))
}

func (r *renaming) moveState() {
	old, oldExists := r.load(r.from)
	now, exists := r.load(r.to)
	if !oldExists || !exists {
		r.finish(errNoQuery)
		return
	}
	if strings.HasPrefix(old.state.StopReason, renamedTo) {
		old.state.StopReason = ""
	}
	old.state.AwaitsMove = false
	now.stored = old.state
	now.state = check.Adopt(now.def, old.state, r.env.Now())
	outcome := check.Expire(now.def, now.state, r.env.Now())
	r.store(r.records.Begin(), r.queries[r.to], loaded, now, outcome, r.finish)
}

func (r *renaming) finish(err error) {
	delete(r.renaming, r.to)
	if err != nil {
		r.readAgainAfter(r.to, err)
		return
	}
	// Its records may have been found changed meanwhile.
	r.markStale(r.to)
}
