package diff

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// A longer run of letters is several words, so that a change at the end of an
// encoded blob can be shown without its start.
const maxWordBytes = 48

// words cuts a line into words, numbers such as 1,099.00, dates and times, and
// single other characters. Joined, they are the line.
func words(line string) []string {
	// Prose has a word or a space in about every three bytes.
	all := make([]string, 0, len(line)/3+1)
	for line != "" {
		n := wordLength(line)
		all = append(all, line[:n])
		line = line[n:]
	}
	return all
}

func wordLength(text string) int {
	last, end := utf8.DecodeRuneInString(text)
	isWord := inWord(last)
	for end < len(text) && end < maxWordBytes {
		r, size := utf8.DecodeRuneInString(text[end:])
		next, _ := utf8.DecodeRuneInString(text[end+size:])
		inNumber := strings.ContainsRune(".,-:/", r) && unicode.IsDigit(last) && unicode.IsDigit(next)
		if !unicode.IsMark(r) && (!isWord || !inWord(r) && !inNumber) {
			break
		}
		last = r
		end += size
	}
	return end
}

// inWord is false for scripts that put no spaces between words.
func inWord(r rune) bool {
	if r >= utf8.RuneSelf && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai) {
		return false
	}
	return unicode.IsLetter(r) || unicode.IsDigit(r)
}

// markWords gives the spans of two versions of a line.
func markWords(old, now []string) (oldSpans, newSpans []Span) {
	var i, j int
	for _, e := range joinNeighbours(align(old, now), old) {
		oldSpans = appendSpan(oldSpans, old[i:e.oldStart], false)
		oldSpans = appendSpan(oldSpans, old[e.oldStart:e.oldEnd], true)
		newSpans = appendSpan(newSpans, now[j:e.newStart], false)
		newSpans = appendSpan(newSpans, now[e.newStart:e.newEnd], true)
		i = e.oldEnd
		j = e.newEnd
	}
	return appendSpan(oldSpans, old[i:], false), appendSpan(newSpans, now[j:], false)
}

// joinNeighbours makes one edit of those that only a space parts: that two
// phrases both have spaces is no likeness.
func joinNeighbours(edits []edit, old []string) []edit {
	var joined []edit
	for _, e := range edits {
		last := len(joined) - 1
		if last >= 0 && e.oldStart == joined[last].oldEnd+1 && old[e.oldStart-1] == " " {
			joined[last].oldEnd = e.oldEnd
			joined[last].newEnd = e.newEnd
			continue
		}
		joined = append(joined, e)
	}
	return joined
}

// appendSpan adds an empty changed span where only the other side has words, so
// that both sides are shortened around the same place.
func appendSpan(spans []Span, words []string, changed bool) []Span {
	if len(words) == 0 && !changed {
		return spans
	}
	return append(spans, Span{strings.Join(words, ""), changed})
}
