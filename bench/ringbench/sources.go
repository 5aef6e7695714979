package main

var sourceBenchmarks []benchmark
