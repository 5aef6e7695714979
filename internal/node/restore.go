package node

import (
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/nodepb"
)

// A restore has three steps, all driven by the peer that the admin talks to:
//
//  1. BeginRestore gives that peer a new lineage, which puts its store on hold. Every
//     message carries the lineage, and each peer without data takes it when it hears it.
//  2. Records.Import hands the backup's records to their owners.
//  3. FinishRestore ends the hold, which spreads in the same way.
//
// Both are on disk, so a ring whose restore was cut short stays on hold until the
// restore is repeated, rather than run with a part of its records.

const (
	lineageKey = "meta/node/lineage"
	// Steps 1 and 3 wait this long for all peers to follow.
	followBeats = 240
)

// wipedSpaces are those in which a ring without data may yet have traces. Its
// revocations stay, since no restore should bring a token back.
var wipedSpaces = slices.DeleteFunc(slices.Concat(backupPasses...), func(s replica.Space) bool { return s.Family() == replica.AuthSpaces })

// A lineage begins with its backup's id, and ends with a random number, as one backup
// may be restored into several rings.
func backupOf(lineage rpc.Lineage) uint32 { return uint32(lineage.ID >> 32) }

// loadLineage runs before the ring starts.
func (n *Node) loadLineage() error {
	data, _ := n.env.Store().Get([]byte(lineageKey))
	var stored nodepb.Lineage
	err := proto.Unmarshal(data, &stored)
	if err != nil {
		return fmt.Errorf("read the ring's lineage: %w", replica.ErrDamaged)
	}
	n.Endpoint.SetLineage(rpc.Lineage{ID: stored.Id, Restoring: stored.Restoring})
	n.Endpoint.HeardLineage = n.hearLineage
	if stored.Restoring {
		n.Records.Hold(true)
	}
	return nil
}

// hasData reports whether this peer has a copy of anything that a user has put there.
func (n *Node) hasData() bool {
	now := n.Records.Calendar()
	return n.Records.HoldsAny(func(record *replica.Record) bool {
		space := record.Key.Space
		isUsers := catalog.Defines(record) || inbox.IsUsers(record) || lbm.IsRegistration(record) ||
			space.Family() == replica.QuerySpaces || space.Family() == replica.IndexSpaces
		return isUsers && !isListing(record.Key) && record.Visible(now)
	})
}

func (n *Node) hearLineage(from rpc.Peer, theirs rpc.Lineage) {
	ours := n.Endpoint.Lineage()
	follow := false
	switch {
	case theirs.ID == ours.ID:
		follow = !theirs.Restoring
	case ours.Restoring:
	case n.Ring.Remembers(from.ID):
		follow = !n.hasData()
	default:
		// A stranger may be of a ring that has merely come to use the same addresses.
		// Even the protocols' own records are then another ring's to lose.
		follow = ours.ID == 0 && !n.Records.HoldsAny(func(record *replica.Record) bool { return slices.Contains(wipedSpaces, record.Key.Space) })
	}
	if !follow {
		return
	}
	err := n.setLineage(theirs)
	if err != nil {
		n.env.Log().Error("cannot follow the ring's restore", "error", err)
	}
}

func (n *Node) setLineage(next rpc.Lineage) error {
	before := n.Endpoint.Lineage()
	if next.ID != before.ID {
		// On hold first, or a protocol would mend what is wiped.
		n.Records.Hold(true)
		defer func() { n.Records.Hold(n.Endpoint.Lineage().Restoring) }()
		err := n.Records.Wipe(wipedSpaces)
		if err != nil {
			return err
		}
	}
	data, _ := proto.Marshal(&nodepb.Lineage{Id: next.ID, Restoring: next.Restoring}) // It has no text to be invalid.
	err := n.env.Store().Apply([]env.Write{{Key: []byte(lineageKey), Value: data}})
	if err != nil {
		return err
	}
	// Records come after it in the store's log, so none is on disk without it.
	n.env.Store().Sync(func(error) {})
	n.Endpoint.SetLineage(next)
	n.Records.Hold(next.Restoring)
	if next.Restoring {
		n.env.Log().Info("a backup is being restored; nothing is served or checked until that ends")
		return nil
	}
	n.env.Log().Info("this peer belongs to a ring that was restored from a backup")
	n.Content.Restored()
	// A name that was added or removed during the backup may be there only in part.
	n.Catalog.AuditSoon()
	return nil
}

// BeginRestore fails unless the ring is without data, or on hold for the same backup.
func (n *Node) BeginRestore(backup uint32, done func(error)) {
	n.examineAll(func(peers []examined, complete bool) {
		lineage := n.Endpoint.Lineage()
		err := mayRestore(peers, complete, lineage, backup)
		if err == nil && !lineage.Restoring {
			err = n.setLineage(rpc.Lineage{ID: uint64(backup)<<32 | uint64(n.env.Rand().Uint32()|1), Restoring: true})
		}
		if err != nil {
			done(err)
			return
		}
		n.awaitFollowers(n.env.Now(), done)
	})
}

func mayRestore(peers []examined, complete bool, lineage rpc.Lineage, backup uint32) error {
	if !complete {
		return status.Error(codes.Unavailable, "a restore needs every peer to answer, and one does not")
	}
	if lineage.Restoring && backupOf(lineage) != backup {
		return status.Error(codes.FailedPrecondition, "the ring holds a part of another backup; restore that one again, or start the peers with empty data folders")
	}
	for _, p := range peers {
		switch {
		case p.condition == nil:
			return status.Errorf(codes.FailedPrecondition, "a restore needs every peer to be upgraded, and the one at %s is not", p.Address)
		case p.condition.HasData && !lineage.Restoring:
			return status.Errorf(codes.FailedPrecondition, "the ring is not empty: the peer at %s holds data. Restore into peers that were started with empty data folders", p.Address)
		}
	}
	return nil
}

// FinishRestore runs done once every peer serves what it has been given.
func (n *Node) FinishRestore(done func(error)) {
	err := n.setLineage(rpc.Lineage{ID: n.Endpoint.Lineage().ID})
	if err != nil {
		done(err)
		return
	}
	n.env.Store().Sync(func(error) { n.awaitFollowers(n.env.Now(), done) })
}

// awaitFollowers asks all peers, which itself tells them, until they have this one's lineage.
func (n *Node) awaitFollowers(began time.Time, done func(error)) {
	n.examineAll(func(peers []examined, complete bool) {
		ours := n.Endpoint.Lineage()
		lags := func(p examined) bool {
			theirs := p.condition.GetLineage()
			return theirs.GetId() != ours.ID || theirs.GetRestoring() != ours.Restoring || !ours.Restoring && !p.condition.Settled
		}
		switch {
		case complete && !slices.ContainsFunc(peers, lags):
			done(nil)
		case n.env.Now().Sub(began) > followBeats*n.env.Beat():
			done(status.Error(codes.DeadlineExceeded, "some peers have not followed the restore; 'peerctl health' shows which"))
		default:
			n.env.After(n.env.Beat()/4, func() { n.awaitFollowers(began, done) })
		}
	})
}
