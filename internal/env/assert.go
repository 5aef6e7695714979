package env

// Assert panics unless an invariant holds. It is for our own bugs, which the
// simulator then trips over. What a peer or a user sends earns an error instead.
func Assert(holds bool, invariant string) {
	if !holds {
		panic("broken invariant: " + invariant)
	}
}
