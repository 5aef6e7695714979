// Package trie is saved searches over published documents, after Tryfonopoulos,
// Idreos and Koubarakis, "Publish/Subscribe Functionality in IR Environments
// using Structured Overlay Networks" (DHTrie). Sub-packages hold documents, the
// tokenizer, the query language and the index within a peer; this one is the
// protocol.
//
// # Subscribing
//
// A search lives at the ring positions of a few words, one of which every
// matching document has (query.Homes). It is a record at each, written through
// the catalogue. A peer's index is derived from the records that it owns.
//
// # Publishing
//
// Each distinct word of a document is a stop. The publisher first sends a Visit
// straight to the peers that its frequency cache names. The stops that are left
// go round the ring as one Walk (the recursive method), or are looked up one by
// one (the iterative method). Every message lists all open stops, and a peer
// takes all that it owns, so it matches a document once.
//
// A peer serves a stop only while it holds every acknowledged record there, and
// sends its Receipt once the matches are in their inboxes. The publisher sends
// out open stops again until there are none. A wrong cache entry, a lost
// message or a crash therefore costs time, and never a match.
//
// # Splitting
//
// The owner of a hot word has k other peers, its shards, copy the word's
// searches (PrepareShard), then tells the directory (AnnounceSplit), which
// publishers read through CUP. They send each document to one of the k+1.
//
// A copy is a cache. Before it matches a batch of documents, a shard asks the
// owner what has changed (ReadJournal), as a follower does before a read in
// Raft. If the owner is gone or has merged the word, the shard refuses and the
// publisher turns to the word itself. So subscribing knows nothing of splits,
// and nothing about a split needs to be stored or agreed.
package trie
