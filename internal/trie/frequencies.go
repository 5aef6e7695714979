package trie

import (
	"time"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/trie/idf"
	"github.com/peercq/peercq/internal/wire/triepb"
)

const (
	reportBeats  = 2
	refreshBeats = 4
	// A publisher reports once it has this fraction of what the ring has counted.
	// Reports thus grow rare as they cease to matter, on a ring of any size.
	reportShare = 64
)

// The ring's word frequencies are one record.
var frequenciesKey = replica.Key{Position: keyspace.Hash("trie/frequencies"), Space: frequencySpace}

// frequencies is a peer's part in estimating idf. Publishers count their
// documents and add the counts to the record; whoever needs idf copies it. A
// report that is lost or repeated only changes the sample.
type frequencies struct {
	tally idf.Tally
	// counted is how many documents the ring had at the last report.
	counted    int
	reporting  bool
	reportSoon func()

	table  idf.Table
	digest uint64
	copy   refresher

	merging bool
}

func (s *Service) setUpFrequencies() {
	s.frequencies.reportSoon = env.Coalesce(s.env, s.beats(reportBeats), s.reportFrequencies)
	s.frequencies.copy = refresher{env: s.env, period: s.beats(refreshBeats), load: s.readFrequencies}
	replica.Serve(s.parts.Records, s.serveAddFrequencies)
	replica.Serve(s.parts.Records, s.serveReadFrequencies)
}

func (s *Service) countDocument(distinct []string) {
	f := &s.frequencies
	if f.tally.Add(distinct); f.tally.Documents() > f.counted/reportShare {
		f.reportSoon()
	}
}

func (s *Service) reportFrequencies() {
	f := &s.frequencies
	if f.reporting {
		f.reportSoon()
		return
	}
	tally := f.tally
	f.tally, f.reporting = idf.Tally{}, true
	request := &triepb.AddFrequencies{}
	s.env.Offload(func() { request.Frequencies = tally.Table().Proto() }, func() {
		rpc.Call(s.parts.Endpoint, rpc.Owner(frequenciesKey.Position), request, func(added *triepb.FrequenciesAdded, _ error) {
			f.counted, f.reporting = int(added.GetDocuments()), false
		})
	})
}

func (s *Service) serveAddFrequencies(from rpc.Caller, req *triepb.AddFrequencies, reply func(*triepb.FrequenciesAdded, error)) {
	reported, err := idf.FromProto(req.Frequencies)
	if err != nil || from.Key != frequenciesKey.Position {
		reply(nil, s.parts.Endpoint.Malformed("word frequencies"))
		return
	}
	if s.frequencies.merging {
		reply(nil, status.Error(codes.Unavailable, "another report is being added"))
		return
	}
	s.frequencies.merging = true
	stored, _ := s.parts.Records.Get(frequenciesKey)
	var (
		sum   idf.Table
		value []byte
	)
	s.env.Offload(func() {
		// What cannot be read is counted afresh.
		table, _ := idf.FromProto(decodeFrequencies(stored.Value))
		sum = table.Merge(reported)
		value = encode(sum.Proto())
	}, func() {
		s.frequencies.merging = false
		batch := s.parts.Records.Begin()
		batch.Put(frequenciesKey, value, time.Time{})
		batch.Commit(func(err error) { reply(&triepb.FrequenciesAdded{Documents: uint32(sum.Documents())}, err) })
	})
}

func (s *Service) serveReadFrequencies(_ rpc.Caller, req *triepb.ReadFrequencies, reply func(*triepb.FrequenciesRead, error)) {
	stored, _ := s.parts.Records.Get(frequenciesKey)
	read := &triepb.FrequenciesRead{Digest: xxhash.Sum64(stored.Value)}
	if read.Digest != req.Digest {
		read.Frequencies = decodeFrequencies(stored.Value)
	}
	reply(read, nil)
}

func decodeFrequencies(value []byte) *triepb.Frequencies {
	pb := &triepb.Frequencies{}
	if proto.Unmarshal(value, pb) != nil {
		pb.Reset()
	}
	return pb
}

func (s *Service) readFrequencies(done func()) {
	f := &s.frequencies
	rpc.Call(s.parts.Endpoint, rpc.Owner(frequenciesKey.Position), &triepb.ReadFrequencies{Digest: f.digest}, func(read *triepb.FrequenciesRead, _ error) {
		if table, err := idf.FromProto(read.GetFrequencies()); err == nil && read.GetFrequencies() != nil {
			f.table, f.digest = table, read.Digest
		}
		done()
	})
}
