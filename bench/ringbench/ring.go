package main

var ringBenchmarks []benchmark
