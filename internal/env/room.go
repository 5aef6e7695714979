package env

// Room says how much space a store's disk has left. The less, the higher. Peers
// tell each other these numbers.
type Room uint32

const (
	// Ample is well above the reserve that the operator wants kept free.
	Ample Room = iota
	// Low is near that reserve.
	Low
	// Full is within it. What is left is for removals, and for copies of what the
	// ring has already acknowledged.
	Full
	// Exhausted leaves room for removals and other small writes alone.
	Exhausted
)

func (r Room) String() string {
	return [...]string{"ample", "low", "full", "exhausted"}[min(r, Exhausted)]
}
