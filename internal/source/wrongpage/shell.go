package wrongpage

import (
	"regexp"
	"strings"
)

// ShellWarning is for a page whose content comes from scripts.
const ShellWarning = "the page seems to be a shell that scripts would fill, so changes will be missed; " +
	"set render to run them in a browser, or watch the API behind the page, which the network tab of a browser's developer tools shows"

const loadingWords = `(?:loading|please wait|wird geladen|lädt|laden|chargement(?: en cours)?|cargando|caricamento|carregando|laddar|ładowanie|загрузка|読み込み中|加载中|로딩 ?중)`

var (
	// placeholder is all that an element says until a script has run.
	placeholder = regexp.MustCompile(`(?i)^(?:` + loadingWords + `[ .…!]*|` + loadingWords + `[\pL ,]{1,30}(?:\.\.\.|…)|.{0,10}\{\{[^{}]+\}\}.{0,10})$`)
	// waiting is the same among other words.
	waiting = regexp.MustCompile(loadingWords + `(?:[\pL ,]{0,30}(?:\.\.\.|…)|$)`)
)

// A notice that asks for scripts is no longer than this.
const maxNoticeBytes = 300

// IsPlaceholder reports whether the text of an item only stands in for one.
func IsPlaceholder(text string, body []byte) bool {
	return len(text) < maxNoticeBytes && placeholder.MatchString(text) && isPage(body)
}

// Shell reports whether a page waits for scripts to fill it, and whether it is blank
// until then, but for a request to turn them on.
func Shell(body []byte) (isShell, isBlank bool) {
	o := sparsePage(body)
	if o == nil {
		return false, false
	}
	asksForScripts := strings.Contains(o.noscript, "javascript") && len(o.noscript) <= maxNoticeBytes
	switch {
	case o.noscript != "" && !asksForScripts:
		// It offers its content in another way.
		return false, false
	case o.text == "":
		return o.hasScript, o.hasScript
	}
	return placeholder.MatchString(o.text) || o.hasScript && (o.hasEmptyMount || waiting.MatchString(o.text)), false
}
