package fetch

import "slices"

// fairQueue holds the fetches that wait for one host. Users take turns, so one
// who has few waits for a turn of each other user, however many those have.
type fairQueue struct {
	// users have at least one waiter each. The first is next.
	users []*userQueue
}

// userQueue is one user's waiters, in order of arrival.
type userQueue struct {
	user    string
	waiters []*waiter
}

type waiter struct {
	user string
	// turn is closed when the fetch may be sent.
	turn chan struct{}
}

func (q *fairQueue) empty() bool { return len(q.users) == 0 }

func (q *fairQueue) indexOf(user string) int {
	return slices.IndexFunc(q.users, func(u *userQueue) bool { return u.user == user })
}

// backlog counts a user's own waiters, and the turns that would come before one more.
func (q *fairQueue) backlog(user string) (own, ahead int) {
	if i := q.indexOf(user); i >= 0 {
		own = len(q.users[i].waiters)
	}
	for _, u := range q.users {
		ahead += min(len(u.waiters), own+1)
	}
	return own, ahead
}

func (q *fairQueue) push(user string) *waiter {
	i := q.indexOf(user)
	if i < 0 {
		i = len(q.users)
		q.users = append(q.users, &userQueue{user: user})
	}
	w := &waiter{user: user, turn: make(chan struct{})}
	q.users[i].waiters = append(q.users[i].waiters, w)
	return w
}

// pop takes the next user's first waiter, and sends that user to the back.
func (q *fairQueue) pop() *waiter {
	u := q.users[0]
	w := u.waiters[0]
	u.waiters[0] = nil
	u.waiters = u.waiters[1:]
	q.users = slices.Delete(q.users, 0, 1)
	if len(u.waiters) > 0 {
		q.users = append(q.users, u)
	}
	return w
}

// remove reports whether w was still waiting.
func (q *fairQueue) remove(w *waiter) bool {
	i := q.indexOf(w.user)
	if i < 0 {
		return false
	}
	u := q.users[i]
	at := slices.Index(u.waiters, w)
	if at < 0 {
		return false
	}
	u.waiters = slices.Delete(u.waiters, at, at+1)
	if len(u.waiters) == 0 {
		q.users = slices.Delete(q.users, i, i+1)
	}
	return true
}
