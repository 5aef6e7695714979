package daemon

import (
	"math"
	"os"
	"regexp"
	"runtime"
	"strconv"

	"github.com/peercq/peercq/internal/env/rpc"
)

// A core with a gigabyte of memory beside it is worth this much donation.
const donationPerCore = 4

const defaultDonatedShare = 0.5

// donation is the effective donation of the donated share of this machine.
func (o *QueryOptions) donation() int {
	// GOMAXPROCS heeds a container's CPU limit.
	return effectiveDonation(runtime.GOMAXPROCS(0), memoryBytes(), o.DonatedShare)
}

// effectiveDonation is the paper's ED, whose formula it omits. The scarcer
// resource decides, since checks need both.
func effectiveDonation(cores int, memory, share float64) int {
	units := share * donationPerCore * min(float64(cores), memory/(1<<30))
	return int(min(max(math.Round(units), 1), rpc.MaxDonation))
}

var firstNumber = regexp.MustCompile(`\d+`)

// memoryBytes is the least of the machine's memory and its container's limit. It
// is infinite on systems without these files, where the cores alone decide.
func memoryBytes() float64 {
	memory := math.Inf(1)
	for path, unit := range map[string]float64{
		"/proc/meminfo":                               1 << 10, // begins with MemTotal
		"/sys/fs/cgroup/memory.max":                   1,
		"/sys/fs/cgroup/memory/memory.limit_in_bytes": 1,
	} {
		text, _ := os.ReadFile(path)
		if n, err := strconv.ParseFloat(string(firstNumber.Find(text)), 64); err == nil {
			memory = min(memory, n*unit)
		}
	}
	return memory
}
