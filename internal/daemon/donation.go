package daemon

import (
	"io/fs"
	"math"
	"os"
	"path"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/peercq/peercq/internal/env/rpc"
)

// A core with a gigabyte of memory beside it is worth this much donation.
const donationPerCore = 4

const defaultDonatedShare = 0.5

// donation is the effective donation of the donated share of this machine.
func (o *QueryOptions) donation() int {
	// GOMAXPROCS heeds a container's CPU limit.
	return effectiveDonation(runtime.GOMAXPROCS(0), memoryBytes(os.DirFS("/")), o.DonatedShare)
}

// effectiveDonation is the paper's ED, whose formula it omits. The scarcer
// resource decides, since checks need both.
func effectiveDonation(cores int, memory, share float64) int {
	units := share * donationPerCore * min(float64(cores), memory/(1<<30))
	return int(min(max(math.Round(units), 1), rpc.MaxDonation))
}

var firstNumber = regexp.MustCompile(`\d+`)

// memoryBytes is the least of the machine's memory and the limits of the process's
// control groups. It is infinite on systems without these files, where the cores alone
// decide.
func memoryBytes(root fs.FS) float64 {
	// The file begins with MemTotal, in KiB.
	memory := numberIn(root, "proc/meminfo") * (1 << 10)
	for _, file := range limitFiles(root) {
		memory = min(memory, numberIn(root, file))
	}
	return memory
}

// limitFiles lists where a limit may stand. A container sees its own group as the root.
// A systemd service does not: MemoryMax is in its group, or in a slice above that.
func limitFiles(root fs.FS) (files []string) {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		// Each is ID:CONTROLLERS:PATH, and version 2 names no controllers.
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		var mount string
		var names []string
		switch {
		case len(fields) < 3:
			continue
		case fields[1] == "":
			mount, names = "sys/fs/cgroup", []string{"memory.max", "memory.high"}
		case slices.Contains(strings.Split(fields[1], ","), "memory"):
			mount, names = "sys/fs/cgroup/memory", []string{"memory.limit_in_bytes"}
		}
		for group := path.Join("/", fields[2]); ; group = path.Dir(group) {
			for _, name := range names {
				files = append(files, path.Join(mount, group, name))
			}
			if group == "/" {
				break
			}
		}
	}
	return files
}

// numberIn is the first number in a file, and infinite if there is none, as in "max".
func numberIn(root fs.FS, file string) float64 {
	text, _ := fs.ReadFile(root, file)
	number, err := strconv.ParseFloat(string(firstNumber.Find(text)), 64)
	if err != nil {
		return math.Inf(1)
	}
	return number
}
