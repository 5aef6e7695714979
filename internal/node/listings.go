package node

import (
	"encoding/hex"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

const (
	// reserved begins the names and the attributes of peers' listings. It is a control
	// character, which no user can put in either.
	reserved = "\x01"
	// peerAttribute has the listed peer itself as its value.
	peerAttribute = reserved + "peer"
)

// peerListings lists peers through content discovery. A listing belongs to no user.
type peerListings struct {
	self    rpc.Peer
	content *lbm.Service
}

// reservedSet does what attrs.New does, which refuses these attributes.
func reservedSet(pairs map[string]string) attrs.Set {
	var words []string
	for _, attribute := range slices.Sorted(maps.Keys(pairs)) {
		words = append(words, reserved+attribute+"="+pairs[attribute])
	}
	return attrs.Set(strings.Join(words, "\x00"))
}

func (l peerListings) List(pairs map[string]string, lasts time.Duration, done func(error)) {
	self, err := proto.MarshalOptions{Deterministic: true}.Marshal(l.self.Proto())
	if err != nil {
		done(err)
		return
	}
	pairs = maps.Clone(pairs)
	pairs[strings.TrimPrefix(peerAttribute, reserved)] = hex.EncodeToString(self)
	listing := lbm.Registration{Name: reserved + l.self.ID.String(), Attrs: reservedSet(pairs), TTL: lasts}
	l.content.Register("", []lbm.Registration{listing}, func(errs []error, _ lbm.Cost) { done(errs[0]) })
}

func (l peerListings) Locate(pairs map[string]string, limit int, done func([]rpc.Peer, error)) {
	l.content.Locate(reservedSet(pairs), limit, func(listings []lbm.Content, err error) {
		var listed []*peerpb.Peer
		for _, listing := range listings {
			encoded, errHex := hex.DecodeString(listing.Attrs.Map()[peerAttribute])
			peer := new(peerpb.Peer)
			errProto := proto.Unmarshal(encoded, peer)
			if errHex == nil && errProto == nil {
				listed = append(listed, peer)
			}
		}
		done(rpc.DecodePeers(listed), err)
	})
}
