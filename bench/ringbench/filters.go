package main

var filterBenchmarks []benchmark
