package extract

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// cleanup is what follows the selection, in the order of its fields.
type cleanup struct {
	regex        *pattern
	keep, drop   []*pattern
	replace      []replacement
	sort, unique bool
}

type replacement struct {
	pattern  *pattern
	template string
}

func compileCleanup(item Item) (c cleanup, err error) {
	c.sort, c.unique = item.Sort, item.Unique
	var patterns patternCompiler
	if item.Regex != "" {
		if c.regex, err = patterns.compile("regex", item.Regex); err != nil {
			return c, err
		}
	}
	if c.keep, err = patterns.compileAll("keep", item.Keep); err != nil {
		return c, err
	}
	if c.drop, err = patterns.compileAll("drop", item.Drop); err != nil {
		return c, err
	}
	for _, given := range item.Replace {
		var r replacement
		if r.pattern, err = patterns.compile("replace", given.Pattern); err != nil {
			return c, err
		}
		if r.template, err = r.pattern.template(given.With); err != nil {
			return c, err
		}
		c.replace = append(c.replace, r)
	}
	return c, nil
}

func (c cleanup) apply(text string, allowance *sandbox.Allowance) (_ string, err error) {
	if c.regex != nil {
		if text, err = c.regex.extract(text, allowance); err != nil {
			return "", err
		}
	}
	if len(c.keep)+len(c.drop) > 0 {
		lines := slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return !c.wants(line, allowance) })
		text = strings.Join(lines, "\n")
	}
	if text, err = c.rewrite(text, allowance); err != nil {
		return "", err
	}
	return c.order(text), nil
}

// applyToFeed filters whole entries by all their words. The feed's own
// text is the titles, as many as fit.
func (c cleanup) applyToFeed(all []Entry, allowance *sandbox.Allowance) (entries []Entry, text string, err error) {
	var titles []string
	room := MaxShortTextBytes
	for _, entry := range all {
		words := entry.Title + "\n" + entry.Text
		if entry.Rest != "" {
			words += "\n" + entry.Rest
		}
		if c.regex != nil && !c.regex.matches(words, allowance) || !c.wants(words, allowance) {
			continue
		}
		entry.Rest = strings.ToValidUTF8(entry.Rest[:min(len(entry.Rest), maxRestBytes)], "")
		for _, part := range []*string{&entry.Title, &entry.Text, &entry.Rest} {
			limit := 2*len(*part) + 256
			if *part, err = c.rewrite(*part, allowance); err != nil {
				return nil, "", err
			}
			*part = strings.ToValidUTF8((*part)[:min(len(*part), limit)], "")
		}
		entries = append(entries, entry)
		firstLine, _, _ := strings.Cut(entry.Text, "\n")
		title := cmp.Or(entry.Title, firstLine, entry.Link)
		if room -= len(title) + 1; room >= 0 {
			titles = append(titles, title)
		}
	}
	return entries, c.order(markup.Normalize(strings.Join(titles, "\n"))), nil
}

func (c cleanup) wants(line string, allowance *sandbox.Allowance) bool {
	matches := func(p *pattern) bool { return p.matches(line, allowance) }
	return (len(c.keep) == 0 || slices.ContainsFunc(c.keep, matches)) && !slices.ContainsFunc(c.drop, matches)
}

func (c cleanup) rewrite(text string, allowance *sandbox.Allowance) (string, error) {
	for _, r := range c.replace {
		var out []byte
		copied, references := 0, strings.Count(r.template, "$")
		for _, match := range r.pattern.findAll(text, allowance) {
			size := len(out) + len(r.template) + references*(match[1]-match[0])
			allowance.Require(size <= maxInPlaceBytes)
			if size > maxWorkingBytes {
				return "", errWorkingSize
			}
			out = r.pattern.ExpandString(append(out, text[copied:match[0]]...), r.template, text, match)
			copied = match[1]
		}
		text = string(append(out, text[copied:]...))
	}
	if len(c.replace) > 0 {
		text = markup.Normalize(text)
	}
	return text, nil
}

func (c cleanup) order(text string) string {
	if !c.sort && !c.unique {
		return text
	}
	lines := strings.Split(text, "\n")
	if c.sort {
		folded := make(map[string]string, len(lines))
		for _, line := range lines {
			folded[line] = strings.ToLower(line)
		}
		slices.SortFunc(lines, func(a, b string) int { return cmp.Or(cmp.Compare(folded[a], folded[b]), cmp.Compare(a, b)) })
	}
	if c.unique {
		seen := map[string]bool{}
		lines = slices.DeleteFunc(lines, func(line string) bool {
			repeated := seen[line]
			seen[line] = true
			return repeated
		})
	}
	return strings.Join(lines, "\n")
}

// extract gives each match a line: its first group that took part, if any did.
func (p *pattern) extract(text string, allowance *sandbox.Allowance) (string, error) {
	var lines markup.Lines
	matched := false
	for _, match := range p.findAll(text, allowance) {
		matched = matched || match[1] > match[0]
		span := match[:2]
		if p.NumSubexp() > 0 {
			span = []int{0, 0}
		}
		for group := range slices.Chunk(match[2:], 2) {
			if group[0] >= 0 {
				span = group
				break
			}
		}
		lines.Write(text[span[0]:span[1]])
		lines.Break()
	}
	if !matched {
		return "", fmt.Errorf("regex %w", ErrNoMatch)
	}
	return lines.String(), nil
}
