package rpc

import (
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

const (
	// MaxDonation is the largest effective donation.
	MaxDonation = 64
	// MaxZone bounds the name of a zone, in bytes.
	MaxZone = 63
	// A host name of 253 bytes, with brackets and a port.
	maxAddress = 261
)

// Peer names a machine. A zero ID means "whoever is at this address".
type Peer struct {
	ID          keyspace.ID
	Address     string
	Incarnation uint64
	Donation    int
	// Zone names the machines that may fail together. Those without count as one zone.
	Zone string
}

// Proto encodes p.
func (p Peer) Proto() *peerpb.Peer {
	return &peerpb.Peer{Id: p.ID.Bytes(), Address: p.Address, Incarnation: p.Incarnation, Donation: uint32(p.Donation), Zone: p.Zone}
}

// PeerFrom decodes a peer and reports whether it is well formed.
func PeerFrom(pb *peerpb.Peer) (Peer, bool) {
	id, _ := keyspace.FromBytes(pb.GetId())
	p := Peer{ID: id, Address: pb.GetAddress(), Incarnation: pb.GetIncarnation(), Donation: int(pb.GetDonation()), Zone: pb.GetZone()}
	named := !id.IsZero() && p.Address != "" && len(p.Address) <= maxAddress
	return p, named && p.Donation >= 1 && p.Donation <= MaxDonation && len(p.Zone) <= MaxZone
}

// EncodePeers encodes a list of peers.
func EncodePeers(peers []Peer) []*peerpb.Peer {
	list := make([]*peerpb.Peer, len(peers))
	for i, p := range peers {
		list[i] = p.Proto()
	}
	return list
}

// DecodePeers decodes the well-formed peers of a list.
func DecodePeers(list []*peerpb.Peer) []Peer {
	peers := make([]Peer, 0, len(list))
	for _, pb := range list {
		if p, ok := PeerFrom(pb); ok {
			peers = append(peers, p)
		}
	}
	return peers
}
