// Package corpus supplies the text and the saved searches that benchmarks and
// experiments run on: real text from Debian's package descriptions, or
// synthetic text with Zipf's law.
package corpus

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"

	"github.com/peercq/peercq/internal/trie/words"
)

// Descriptions shorter than this are boilerplate.
const minWords = 20

// Text is a document.
type Text struct{ Title, Body string }

// Fields returns t as it is published.
func (t Text) Fields() map[string]string { return map[string]string{"title": t.Title, "body": t.Body} }

// ReadDebian reads the distinct descriptions in an uncompressed Translation-en
// file, and shuffles them.
func ReadDebian(path string, r *rand.Rand) ([]Text, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var (
		texts []Text
		title string
		lines []string
		seen  = map[string]bool{}
	)
	finish := func() {
		if body := strings.Join(lines, " "); title != "" && !seen[body] && len(words.Split(body)) >= minWords {
			seen[body], texts = true, append(texts, Text{title, body})
		}
		title, lines = "", nil
	}
	scanner := bufio.NewScanner(file)
	for scanner.Scan() {
		if line := scanner.Text(); !strings.HasPrefix(line, " ") {
			finish()
			if rest, ok := strings.CutPrefix(line, "Description-en: "); ok {
				title = rest
			}
		} else if line != " ." {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	if finish(); scanner.Err() != nil {
		return nil, fmt.Errorf("read %s: %w", path, scanner.Err())
	}
	if len(texts) == 0 {
		return nil, fmt.Errorf("%s has no Description-en; it should be an uncompressed Translation-en file", path)
	}
	r.Shuffle(len(texts), func(i, j int) { texts[i], texts[j] = texts[j], texts[i] })
	return texts, nil
}

// Synthetic draws n texts about as long and as varied as Debian's.
func Synthetic(n int, r *rand.Rand) []Text {
	zipf := rand.NewZipf(r, 1.15, 2, 70000)
	draw := func(length int) string {
		list := make([]string, length)
		for i := range list {
			list[i] = "w" + strconv.FormatUint(zipf.Uint64(), 36)
		}
		return strings.Join(list, " ")
	}
	texts := make([]Text, n)
	for i := range texts {
		texts[i] = Text{draw(4 + r.IntN(6)), draw(minWords + r.IntN(80))}
	}
	return texts
}
