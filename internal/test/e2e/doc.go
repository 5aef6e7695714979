// Package e2e tests the whole product as users run it: real peerd and peerctl
// processes on loopback. Each file covers one subject; -short skips them all.
package e2e
