package corpus

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/peercq/peercq/internal/trie/words"
)

// Searches draws n distinct queries of two to four words, each of which some
// text matches. Three in ten include a phrase or a PRE/3. Like people's
// searches, they leave out the words in more than one text of fifty, and those
// in fewer than one of five thousand.
func Searches(texts []Text, n int, r *rand.Rand) ([]string, error) {
	titles, bodies, df := make([][]string, len(texts)), make([][]string, len(texts)), map[string]int{}
	for i, text := range texts {
		titles[i], bodies[i] = words.Split(text.Title), words.Split(text.Body)
		for _, word := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(titles[i], bodies[i])))) {
			df[word]++
		}
	}
	telling := func(word string) bool { return df[word] >= len(texts)/5000 && df[word] <= 1+len(texts)/50 }

	searches, seen := make([]string, 0, n), make(map[string]bool, n)
	for failures := 0; len(searches) < n; {
		if failures++; failures > 10000 || len(texts) == 0 {
			return nil, errors.New("the corpus is too small for so many searches")
		}
		i := r.IntN(len(texts))
		if search := draw(titles[i], bodies[i], telling, r); search != "" && !seen[search] {
			searches, seen[search], failures = append(searches, search), true, 0
		}
	}
	return searches, nil
}

// draw returns "" when the text has too few telling words.
func draw(title, body []string, telling func(string) bool, r *rand.Rand) string {
	var clauses, used []string
	usable := func(word string) bool { return telling(word) && !slices.Contains(used, word) }
	if kind := r.IntN(20); kind < 6 {
		form, reach := `body:"%s %s"`, 1
		if kind < 3 {
			form, reach = `body:("%s" PRE/3 "%s")`, 4
		}
		for _, p := range r.Perm(len(body)) {
			if q := p + 1 + r.IntN(reach); q < len(body) && body[p] != body[q] && usable(body[p]) && usable(body[q]) {
				clauses, used = []string{fmt.Sprintf(form, body[p], body[q])}, []string{body[p], body[q]}
				break
			}
		}
	}
	size, all := 2+r.IntN(3), slices.Concat(title, body)
	for _, p := range r.Perm(len(all)) {
		if len(used) < size && usable(all[p]) {
			field := "body:"
			if p < len(title) {
				field = "title:"
			}
			clauses, used = append(clauses, field+strconv.Quote(all[p])), append(used, all[p])
		}
	}
	if len(used) < size {
		return ""
	}
	slices.Sort(clauses)
	return strings.Join(clauses, " AND ")
}
