package env

// Release numbers what a peer understands. Peers tell each other theirs, so that
// nothing is given to one that would ignore a part of it. The first release does
// not say, and so counts as zero.
const Release = 2
