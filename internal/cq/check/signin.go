package check

import (
	"slices"

	"github.com/peercq/peercq/internal/wire/cqpb"
)

const reasonSignInForm = "the source now answers with a sign-in form in place of the page: give the query a Cookie or " +
	"Authorization header, or, to watch the form, set accept_status: [200]"

// turnedToSignIn reports whether a sign-in form has taken the place of another page.
func (s *step) turnedToSignIn(seen *cqpb.Observation) bool {
	const statusOK = 200
	state := s.State
	if !seen.SignInForm || state.LastChange == nil || state.WatchesSignIn || slices.Contains(s.def.Spec.AcceptStatus, statusOK) {
		return false
	}
	// The first release did not note a form, but it has kept that form's text.
	wasTheSame := HasReleasedBaseline(state) && seen.Released != nil && seen.Released.Text == state.Text
	return !wasTheSame
}
