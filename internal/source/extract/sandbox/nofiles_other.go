//go:build !unix

package sandbox

// forbidFiles has no means here.
func forbidFiles() error { return nil }
