package items

import (
	"fmt"
	"strings"

	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/extract"
	"github.com/peercq/peercq/internal/source/wrongpage"
)

// noticeUndrawn is noticeShell for a page whose scripts have run. What they have yet
// to fill in is no item, or its filling would be told as a change.
func noticeUndrawn(page *source.Response, result *extract.Result, err error) error {
	if err == nil && wrongpage.IsPlaceholder(result.Text, page.Body) {
		err = fmt.Errorf("the item %w but %q, so the page has not been drawn", extract.ErrNoMatch, result.Text)
	}
	if err == nil && result.Text == "" {
		_, isBlank := wrongpage.Shell(page.Body)
		if isBlank {
			err = fmt.Errorf("the item %w, since the page's scripts have left it blank", extract.ErrNoMatch)
		}
	}
	if err != nil && page.Doubt != "" {
		return fmt.Errorf("%w (%s)", err, page.Doubt)
	}
	result.Warning = strings.Trim(result.Warning+"; "+page.Doubt, "; ")
	return err
}
