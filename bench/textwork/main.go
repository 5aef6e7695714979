// Textwork writes a saved-search workload of real text: subscribe.jsonl and
// publish.jsonl, which peerctl doc and the benchmarks read.
//
// Its source is Debian's English package descriptions, which apt fetches:
//
//	apt-get -o Acquire::Languages=en update
//	/usr/lib/apt/apt-helper cat-file /var/lib/apt/lists/*_main_i18n_Translation-en* > Translation-en
//	go run ./bench/textwork -corpus Translation-en -out text
package main

import (
	"flag"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/peercq/peercq/internal/trie/corpus"
)

func main() {
	source := flag.String("corpus", "Translation-en", "Debian's package descriptions, uncompressed")
	out := flag.String("out", "text", "the folder to write")
	searches := flag.Int("searches", 1_000_000, "how many saved searches to draw")
	seed := flag.Uint64("seed", 1, "the seed of the order of documents and of the searches")
	flag.Parse()
	log.SetFlags(0)

	r := rand.New(rand.NewPCG(*seed, 0))
	texts, err := corpus.ReadDebian(*source, r)
	if err != nil {
		log.Fatal(err)
	}
	workload, err := corpus.NewWorkload(texts, *searches, r)
	if err != nil {
		log.Fatal(err)
	}
	if err := workload.Write(*out); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d documents and %d searches in %s\n", len(texts), *searches, *out)
}
