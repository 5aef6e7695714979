//go:build !linux

package main

// Only Linux says what a whole tree of processes has used.
var renderingBenchmarks []benchmark
