package items

import (
	"fmt"

	"github.com/peercq/peercq/internal/source/extract"
	"github.com/peercq/peercq/internal/source/wrongpage"
)

// noticeSignIn says so, in the result's warning or in the error, if the page is a sign-in form.
func (d *document) noticeSignIn(result *extract.Result, err error) error {
	switch {
	case !d.isSignInForm():
		return err
	case err != nil:
		return fmt.Errorf("%w (%s)", err, wrongpage.SignInWarning)
	}
	result.Warning = wrongpage.SignInWarning
	return nil
}
