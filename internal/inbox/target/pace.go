package target

import "github.com/peercq/peercq/internal/notify/service"

// Pace is how fast a service takes messages for one target.
type Pace = service.Pace

// Pace is the limit that the target's service documents. It is zero for a
// webhook and for mail.
func (t Target) Pace() Pace { return t.Service.Pace() }

// IsReadByPeople reports whether the target shows its messages to people. A
// program expects one notification in each.
func (t Target) IsReadByPeople() bool {
	if len(t.Service.Endpoints) == 0 {
		return t.Kind == Mail
	}
	return !t.Service.Endpoints[0].Route().ForProgram
}
