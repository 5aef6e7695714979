package skipgossip

import "github.com/peercq/peercq/internal/skipgossip/match"

const (
	// MaxK bounds Config.K.
	MaxK     = 16
	maxLevel = 32
	// Each hop of a search or errand gets closer to its key, so even a list with
	// no long links takes fewer hops than there are peers.
	maxHops = 4096
)

// links is an element's long links. Gossip at an even level travels rightwards,
// and at an odd level leftwards.
type links struct {
	// refs has K places for each level: the neighbour downstream, then the
	// paper's out-buffer, which begins with the neighbour upstream.
	refs []*ref
	// news has a bit for each level at which the element has something to say.
	news uint32
}

// level gives the places of one level, making them if need be.
func (s *Service) level(e *element, level int) []*ref {
	k := s.cfg.K
	if missing := (level+1)*k - len(e.links.refs); missing > 0 {
		e.links.refs = append(e.links.refs, make([]*ref, missing)...)
	}
	return e.links.refs[level*k : (level+1)*k]
}

// downstream is whom e gossips to at a level, or nil.
func (s *Service) downstream(e *element, level int) *ref {
	switch i := level * s.cfg.K; {
	case level == 0 && e.next.key != e.key:
		return e.next
	case level > 0 && i < len(e.links.refs):
		return e.links.refs[i]
	}
	return nil
}

// height counts e's levels. What it has heard above them is out of date.
func (s *Service) height(e *element) int {
	height := 0
	for s.downstream(e, height) != nil {
		height++
	}
	return height
}

// neighbours gives e's links at a level. Both are nil just above its height.
func (s *Service) neighbours(e *element, level int) (left, right *ref) {
	downstream := s.downstream(e, level)
	if downstream == nil {
		return nil, nil
	}
	upstream := s.level(e, level)[1]
	if level%2 == 0 {
		return upstream, downstream
	}
	return downstream, upstream
}

// target is a place in the list to be approached from the left.
type target struct {
	key string
	// inclusive says that an element with that very key will do.
	inclusive bool
}

func (t target) passedBy(r *ref) bool { return r.key > t.key || r.key == t.key && !t.inclusive }

// closer reports whether the way rightwards round the circle is shorter from a
// than from b.
func (t target) closer(a, b *ref) bool {
	if t.passedBy(a) != t.passedBy(b) {
		return t.passedBy(b)
	}
	return a.key > b.key
}

// toward picks the known element closest before a target (§3.4), from the links
// of this peer's own elements on either side of it, which may be nil. Bound is
// the first key after the target that the links show to be in use.
func (s *Service) toward(before *element, t target, after *element) (via *ref, bound string) {
	if bound = match.End; after != nil {
		bound = after.key
	}
	if before == nil {
		if before = s.list.Floor(match.End); before == nil {
			return s.refTo(headKey), bound
		}
	}
	// consider reports whether r lies between the best so far and the target.
	consider := func(r *ref) bool {
		if r.key > t.key {
			bound = min(bound, r.key)
		}
		closer := t.closer(r, via)
		if closer && !s.avoided(r) {
			via = r
		}
		return closer
	}
	via = before.next
	for level := 1; s.downstream(before, level) != nil; level++ {
		if _, right := s.neighbours(before, level); right != nil && !consider(right) {
			break
		}
	}
	for level := 0; after != nil && s.downstream(after, level) != nil; level++ {
		if left, _ := s.neighbours(after, level); left != nil && (consider(left) || !t.passedBy(left)) {
			break
		}
	}
	return via, bound
}
