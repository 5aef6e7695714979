package diff

import (
	"slices"
	"strconv"
	"strings"
)

// A document with more values, or whose lines would take more bytes because its
// paths are long, is compared as plain text.
const (
	maxValues     = 200_000
	maxValueBytes = 16 << 20
)

// document is a text as it is compared.
type document struct {
	// lines are shown, and keys, one for each, are compared.
	lines, keys []string
}

// split cuts two texts into lines in the same way: by values if both are JSON
// or both are XML.
func split(before, after string) (old, now document) {
	for _, read := range []func(string) (document, bool){jsonValues, xmlValues} {
		old, ok := read(before)
		if !ok && before != "" {
			continue
		}
		now, ok := read(after)
		if !ok && after != "" {
			continue
		}
		// If only the layout differs, the values would show nothing.
		if before == after || !slices.Equal(old.keys, now.keys) && !slices.Equal(old.lines, now.lines) {
			return old, now
		}
	}
	return plainLines(before), plainLines(after)
}

func plainLines(text string) document {
	if text == "" {
		return document{}
	}
	lines := strings.Split(text, "\n")
	return document{lines, lines}
}

// valueWriter makes a document of "path: value" lines. Its keys have no
// positions in their paths, so that an element put at the head of a list does
// not change all that follow it.
type valueWriter struct {
	document
	path, keyPath []byte
	// begun counts the elements that the next value is the first of. It keeps
	// [[1],[2]] apart from [[1,2]].
	begun int
	size  int
}

// place is a path to come back to.
type place struct{ path, keyPath int }

// enter adds a step to the path.
func (w *valueWriter) enter(step, keyStep string) place {
	outer := place{len(w.path), len(w.keyPath)}
	w.path = append(w.path, step...)
	w.keyPath = append(w.keyPath, keyStep...)
	return outer
}

func (w *valueWriter) leave(outer place) {
	w.path = w.path[:outer.path]
	w.keyPath = w.keyPath[:outer.keyPath]
}

func (w *valueWriter) write(value string) {
	if w.full() {
		return
	}
	line := string(w.path) + ": " + value
	w.lines = append(w.lines, line)
	w.keys = append(w.keys, strconv.Itoa(w.begun)+string(w.keyPath)+": "+value)
	w.begun = 0
	w.size += len(line)
}

func (w *valueWriter) full() bool { return len(w.lines) > maxValues || w.size > maxValueBytes }

// pathLength is how much of a line is a value's path, if it looks like one.
func pathLength(line string) int {
	const longest = 120
	if !strings.HasPrefix(line, ".") && !strings.HasPrefix(line, "/") {
		return 0
	}
	path, _, found := strings.Cut(line[:min(len(line), longest)], ": ")
	if !found {
		return 0
	}
	return len(path) + len(": ")
}
