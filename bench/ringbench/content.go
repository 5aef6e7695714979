package main

var contentBenchmarks []benchmark
