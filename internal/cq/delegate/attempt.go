package delegate

import (
	"fmt"
	"math"
	"slices"

	"github.com/peercq/peercq/internal/cq/directory"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/source"
)

// One check asks at most so many peers, even if each refuses at no cost to the source.
const maxTurns = 8

// attempt is one check on its way from peer to peer.
type attempt struct {
	*Checker
	check     source.Check
	needs     source.Needs
	firstTurn int
	done      func(Result)

	// peers is in the order of turns, and nil until a second is needed.
	peers []rpc.Peer
	// turns counts the peers that have been tried, and fetches those that sent a request.
	turns, fetches int
	// refusedHere says that this peer may not or cannot fetch the source at all.
	refusedHere bool
	// failure is the most telling so far, and failedAt the peer that met it.
	failure  *source.Failure
	failedAt keyspace.ID
	// doubt is why more peers may fit than have been found.
	doubt error
}

func (a *attempt) self() rpc.Peer { return a.cfg.Endpoint.Self() }

func (a *attempt) nextTurn() {
	if a.peers == nil && a.needs.Rare() {
		a.cfg.Directory.Find(a.needs, a.takeFitting)
		return
	}
	if a.peers == nil {
		a.peers = a.listPeers()
	}
	if a.turns == len(a.peers) {
		a.giveUp(0)
		return
	}
	if a.failure != nil && (a.fetches == MaxFetches || a.turns >= maxTurns) {
		// The peers that have had no turn go first at the next check.
		a.giveUp(a.firstTurn + a.turns)
		return
	}
	peer := a.peers[(a.firstTurn+a.turns)%len(a.peers)]
	a.turns++
	// It may have gone or restarted since it was listed, and would never answer.
	now, inView := a.cfg.Ring.View().Peer(peer.ID)
	switch {
	case peer.ID == a.self().ID:
		a.tryHere()
	case !inView && a.needs.Rare():
		// It has just answered the directory, from beyond the view.
		a.tryAt(peer)
	case !inView || a.cfg.Ring.Suspected(peer.ID):
		a.nextTurn()
	default:
		a.tryAt(now)
	}
}

// listPeers puts this peer first, then the group's neighbours, then all others that it knows.
func (a *attempt) listPeers() []rpc.Peer {
	peers := []rpc.Peer{a.self()}
	neighbours := a.cfg.Ring.Neighbours(a.cfg.Local.Group(a.check.Request))
	for _, peer := range slices.Concat(neighbours, a.cfg.Ring.Peers()) {
		if !slices.ContainsFunc(peers, func(listed rpc.Peer) bool { return listed.ID == peer.ID }) {
			peers = append(peers, peer)
		}
	}
	return peers[:min(len(peers), math.MaxUint8)]
}

// takeFitting puts this peer first if it fits, and then the others that do.
func (a *attempt) takeFitting(fitting []rpc.Peer, doubt error) {
	a.peers = []rpc.Peer{}
	if a.turns > 0 || a.cfg.Local.Fits(a.needs) {
		a.peers = append(a.peers, a.self())
	} else {
		a.refusedHere = true
	}
	for _, peer := range directory.Ranked(fitting, a.cfg.Local.Group(a.check.Request)) {
		if peer.ID != a.self().ID {
			a.peers = append(a.peers, peer)
		}
	}
	a.doubt = doubt
	a.nextTurn()
}

// nobodyFits is the failure of a check that no peer has made.
func (a *attempt) nobodyFits() *source.Failure {
	err := a.cfg.Local.Lacking(a.needs)
	if a.doubt != nil {
		has, _ := a.cfg.Local.Describe(a.needs)
		err = fmt.Errorf("cannot tell whether a peer has %s, as a part of the ring is out of reach", has)
	}
	return &source.Failure{Err: err, Cause: source.Refused}
}

func (a *attempt) tryHere() {
	a.Here(a.check, func(result Result) {
		if result.Failure != nil && result.Failure.Cause == source.Busy {
			// The host's rate is no obstacle to be got round.
			a.done(result)
			return
		}
		a.refusedHere = result.Failure != nil && result.Failure.Cause == source.Refused
		a.tried(a.self().ID, result.Result)
	})
}

func (a *attempt) tryAt(peer rpc.Peer) {
	a.ask(peer, a.check, func(result source.Result, err error) {
		if err != nil {
			// It is gone, or of a release that makes no checks for others.
			a.nextTurn()
			return
		}
		a.tried(peer.ID, result)
	})
}

func (a *attempt) tried(by keyspace.ID, result source.Result) {
	failure := result.Failure
	if failure == nil || failure.Cause == source.Broken {
		// The source has answered, if only with an error that any peer would get.
		a.done(Result{Result: result, Better: a.unlessSelf(by), By: a.unlessSelf(by)})
		return
	}
	if a.failure == nil || weight(failure) > weight(a.failure) {
		a.failure = failure
		a.failedAt = by
	}
	if failure.Cause != source.Unreachable {
		a.nextTurn()
		return
	}
	a.fetches++
	if failure.RetryAfter > 0 {
		// A pause that the source asks for binds all peers. The next goes first after it.
		a.failure = failure
		a.giveUp(a.firstTurn + a.turns)
		return
	}
	a.nextTurn()
}

// weight ranks failures. A peer's refusal says nothing of the source, and a peer
// that was only busy might yet reach it, so that no check has failed.
func weight(failure *source.Failure) int {
	return slices.Index([]source.Cause{source.Refused, source.Unreachable, source.Busy}, failure.Cause)
}

func (a *attempt) giveUp(nextTurn int) {
	if a.failure == nil {
		env.Assert(a.needs.Rare(), "a check that any peer could make has been tried here")
		a.failure = a.nobodyFits()
	}
	result := Result{Result: source.Result{Failure: a.failure}, NextTurn: nextTurn % max(len(a.peers), 2)}
	if a.refusedHere && a.failure.Cause != source.Refused {
		result.Better = a.unlessSelf(a.failedAt)
	}
	a.done(result)
}

func (a *attempt) unlessSelf(peer keyspace.ID) keyspace.ID {
	if peer == a.self().ID {
		return keyspace.ID{}
	}
	return peer
}
