package wrongpage

import "bytes"

// unshown gives the end of each kind of markup whose content is no text.
var unshown = []struct{ start, end string }{
	{"<script", "</script"}, {"<style", "</style"}, {"<noscript", "</noscript"}, {"<iframe", "</iframe"}, {"<!--", "-->"},
}

// hasMuchText spares an ordinary page the tokenizer, which every fetch would pay for.
// It takes a tag to end at the first ">", so it asks for a margin.
func hasMuchText(page []byte) bool {
	const enough = sparseBytes * 3 / 2
	count := 0
	for count < enough {
		start := bytes.IndexByte(page, '<')
		if start < 0 {
			return false
		}
		for field := range bytes.FieldsSeq(page[:start]) {
			count += len(field) + 1
		}
		page = afterMarkup(page[start:])
	}
	return true
}

// afterMarkup skips the tag that starts a text, and what that tag hides.
func afterMarkup(text []byte) []byte {
	for _, kind := range unshown {
		if len(text) > len(kind.start) && text[1]|0x20 == kind.start[1]|0x20 && bytes.EqualFold(text[:len(kind.start)], []byte(kind.start)) {
			end := bytes.Index(text, []byte(kind.end))
			if end < 0 {
				return nil
			}
			text = text[end:]
			break
		}
	}
	_, rest, _ := bytes.Cut(text, []byte(">"))
	return rest
}
