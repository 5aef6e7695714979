package browser

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// key is one of a keyboard, as the protocol wants it.
type key struct {
	name, code string
	// number is its virtual key code, and text what it types.
	number int
	text   string
	// modifiers has a bit for each that is held.
	modifiers int
}

var namedKeys = []key{
	{name: "Enter", code: "Enter", number: 13, text: "\r"},
	{name: " ", code: "Space", number: 32, text: " "},
	{name: "Backspace", code: "Backspace", number: 8},
	{name: "Tab", code: "Tab", number: 9},
	{name: "Escape", code: "Escape", number: 27},
	{name: "PageUp", code: "PageUp", number: 33},
	{name: "PageDown", code: "PageDown", number: 34},
	{name: "End", code: "End", number: 35},
	{name: "Home", code: "Home", number: 36},
	{name: "ArrowLeft", code: "ArrowLeft", number: 37},
	{name: "ArrowUp", code: "ArrowUp", number: 38},
	{name: "ArrowRight", code: "ArrowRight", number: 39},
	{name: "ArrowDown", code: "ArrowDown", number: 40},
	{name: "Delete", code: "Delete", number: 46},
}

const shift = 8

var modifierBits = map[string]int{"alt": 1, "control": 2, "ctrl": 2, "meta": 4, "shift": shift}

// keyNamed reads a name such as Enter, a or Shift+Tab.
func keyNamed(name string) (k key, known bool) {
	modifier, rest, _ := strings.Cut(name, "+")
	bit := modifierBits[strings.ToLower(modifier)]
	if bit != 0 && rest != "" {
		k, known = keyNamed(rest)
		k.modifiers |= bit
		if bit != shift {
			k.text = ""
		}
		return k, known
	}
	for _, named := range namedKeys {
		if strings.EqualFold(name, named.code) {
			return named, true
		}
	}
	character, size := utf8.DecodeRuneInString(name)
	k = key{name: name, text: name}
	if character < utf8.RuneSelf && (unicode.IsLetter(character) || unicode.IsDigit(character)) {
		k.number = int(unicode.ToUpper(character))
	}
	return k, size > 0 && size == len(name)
}
