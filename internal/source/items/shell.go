package items

import (
	"errors"
	"fmt"

	"github.com/peercq/peercq/internal/source/extract"
	"github.com/peercq/peercq/internal/source/wrongpage"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// maxShellBytes is more text than any shell has, so longer ones cost no second look.
const maxShellBytes = 2 << 10

func selects(q *peercqv1.QuerySpec) bool {
	return q.Css != "" || q.Xpath != "" || q.Jq != "" || q.Csv != nil || q.Feed || q.Price || q.Stock || q.Raw || q.Document
}

// noticeShell says so, in the result's warning or in the error, if an item has come
// up short on a page that scripts would fill. One that has found its data, perhaps in
// a script, needs no warning.
func (c compiled) noticeShell(body []byte, result *extract.Result, err error) error {
	if err == nil && wrongpage.IsPlaceholder(result.Text, body) {
		result.Warning = wrongpage.ShellWarning
		return nil
	}
	isShort := result.Text == "" || c.wholePage && len(result.Text) <= maxShellBytes
	if !isShort || err != nil && !errors.Is(err, extract.ErrNoMatch) {
		return err
	}
	isShell, isBlank := wrongpage.Shell(body)
	switch {
	case !isShell:
		return err
	case err != nil:
		return fmt.Errorf("%w (%s)", err, wrongpage.ShellWarning)
	case isBlank && c.wholePage:
		return fmt.Errorf("the item %w but a request to turn scripts on (%s)", extract.ErrNoMatch, wrongpage.ShellWarning)
	}
	result.Warning = wrongpage.ShellWarning
	return nil
}
