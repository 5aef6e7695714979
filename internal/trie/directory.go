package trie

import (
	"maps"
	"slices"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/triepb"
)

const (
	// An announcement stands for this many windows unless it is repeated.
	announcedWindows = 3
	maxAnnounced     = 4096
	maxShards        = 63
)

// DirectoryPosition is where splits are announced.
var DirectoryPosition = keyspace.Hash("trie/splits")

// Directory carries the Announcements of the peer at DirectoryPosition to
// whoever reads them.
type Directory interface {
	// Read may give an old list. It may run done at once.
	Read(done func(announcements []string, err error))
	// Changed says that this peer's Announcements have.
	Changed()
}

type directory struct {
	// announced is kept by the owner of DirectoryPosition, in memory only.
	announced map[keyspace.ID]announcement
	// splits is what this peer has read: the shards of each split word.
	splits map[keyspace.ID]string
	copy   refresher
}

type announcement struct {
	shards string
	age    int // in windows
}

func (s *Service) setUpDirectory() {
	s.directory.copy = refresher{env: s.env, period: s.env.Beat(), load: s.readDirectory}
	rpc.Listen(s.parts.Endpoint, s.hearAnnouncement)
}

func (s *Service) announce(word keyspace.ID, shards []uint8) {
	s.parts.Endpoint.Tell(rpc.Owner(DirectoryPosition), &triepb.AnnounceSplit{Word: word.Bytes(), Shards: shards})
}

func (s *Service) hearAnnouncement(_ rpc.Caller, msg *triepb.AnnounceSplit) {
	word, ok := keyspace.FromBytes(msg.Word)
	if !ok || len(msg.Shards) > maxShards {
		s.parts.Endpoint.Stats.Malformed++
		return
	}
	d := &s.directory
	if d.announced == nil {
		d.announced = map[keyspace.ID]announcement{}
	}
	previous := d.announced[word].shards
	if delete(d.announced, word); len(msg.Shards) > 0 && len(d.announced) < maxAnnounced {
		d.announced[word] = announcement{shards: string(msg.Shards)}
		s.splitting.reviewLater()
	}
	if d.announced[word].shards != previous {
		s.parts.Directory.Changed()
	}
}

func (s *Service) ageAnnouncements() {
	announced := s.directory.announced
	before := len(announced)
	for word, a := range announced {
		if announced[word] = (announcement{a.shards, a.age + 1}); a.age == announcedWindows {
			delete(announced, word)
		}
	}
	if len(announced) < before {
		s.parts.Directory.Changed()
	}
}

// Announcements lists the splits that were announced to this peer.
func (s *Service) Announcements() []string {
	var list []string
	for _, word := range slices.SortedFunc(maps.Keys(s.directory.announced), keyspace.ID.Compare) {
		list = append(list, string(word.Bytes())+s.directory.announced[word].shards)
	}
	return list
}

func (s *Service) readDirectory(done func()) {
	if !s.maySplit() {
		s.directory.splits = nil
		done()
		return
	}
	s.parts.Directory.Read(func(announcements []string, _ error) {
		s.directory.splits = make(map[keyspace.ID]string, len(announcements))
		for _, a := range announcements {
			if len(a) > keyspace.Size {
				word, _ := keyspace.FromBytes([]byte(a[:keyspace.Size]))
				s.directory.splits[word] = a[keyspace.Size:]
			}
		}
		done()
	})
}

// pickShard spreads a split word's documents evenly over it and its shards.
func (s *Service) pickShard(word keyspace.ID) uint8 {
	if shards := s.directory.splits[word]; shards != "" {
		if i := s.env.Rand().IntN(len(shards) + 1); i < len(shards) {
			return shards[i]
		}
	}
	return 0
}
