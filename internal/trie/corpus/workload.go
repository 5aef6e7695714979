package corpus

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// The files of a workload, in the formats of peerctl doc.
const (
	SubscribeFile = "subscribe.jsonl"
	PublishFile   = "publish.jsonl"
)

// Workload is saved searches, and texts to match against them.
type Workload struct {
	Searches []string
	Texts    []Text
}

// NewWorkload draws searches from all but the first fifth of texts, so that
// those can be published without having been a search's source.
func NewWorkload(texts []Text, searches int, r *rand.Rand) (Workload, error) {
	list, err := Searches(texts[len(texts)/5:], searches, r)
	return Workload{list, texts}, err
}

type line struct {
	Name  string `json:"name,omitempty"`
	Query string `json:"query,omitempty"`
	ID    string `json:"id,omitempty"`
	Title string `json:"title,omitempty"`
	Body  string `json:"body,omitempty"`
}

// Write saves w in a folder.
func (w Workload) Write(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return errors.Join(
		writeLines(filepath.Join(dir, SubscribeFile), len(w.Searches), func(i int) line {
			return line{Name: fmt.Sprint("s", i), Query: w.Searches[i]}
		}),
		writeLines(filepath.Join(dir, PublishFile), len(w.Texts), func(i int) line {
			return line{ID: fmt.Sprint("d", i), Title: w.Texts[i].Title, Body: w.Texts[i].Body}
		}))
}

// Load reads all the texts in a workload's folder, and its first searches.
// When dir is empty, it makes up a workload of synthetic text instead.
func Load(dir string, searches int) (w Workload, err error) {
	if dir == "" {
		r := rand.New(rand.NewPCG(1, 1))
		return NewWorkload(Synthetic(50000, r), searches, r)
	}
	err = readLines(filepath.Join(dir, SubscribeFile), func(l line) bool {
		w.Searches = append(w.Searches, l.Query)
		return len(w.Searches) < searches
	})
	if err == nil && len(w.Searches) < searches {
		err = fmt.Errorf("%s has only %d searches", dir, len(w.Searches))
	}
	if err != nil {
		return w, err
	}
	err = readLines(filepath.Join(dir, PublishFile), func(l line) bool {
		w.Texts = append(w.Texts, Text{l.Title, l.Body})
		return true
	})
	return w, err
}

func writeLines(path string, n int, at func(int) line) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file)
	for i, encoder := 0, json.NewEncoder(out); i < n && err == nil; i++ {
		err = encoder.Encode(at(i))
	}
	return errors.Join(err, out.Flush(), file.Close())
}

func readLines(path string, take func(line) bool) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	for decoder := json.NewDecoder(file); decoder.More(); {
		var l line
		if err := decoder.Decode(&l); err != nil {
			return fmt.Errorf("read %s: %w", path, err)
		}
		if !take(l) {
			break
		}
	}
	return nil
}
