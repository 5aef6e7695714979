package main

var inboxBenchmarks []benchmark
