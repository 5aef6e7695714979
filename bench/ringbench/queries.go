package main

var queryBenchmarks []benchmark
