package daemon

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestEffectiveDonation(t *testing.T) {
	const gib = 1 << 30
	for _, c := range []struct {
		cores         int
		memory, share float64
		want          int
	}{
		{2, 16 * gib, 0.5, 4},
		{2, 16 * gib, 1, 8},
		{16, 2 * gib, 0.5, 4},
		{4, math.Inf(1), 0.5, 8},
		{1, gib / 8, 0.1, 1},
		{128, 512 * gib, 0.5, 64},
	} {
		if got := effectiveDonation(c.cores, c.memory, c.share); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestMemoryIsTheLeastOfAllLimits(t *testing.T) {
	const gib = 1 << 30
	for name, c := range map[string]struct {
		files map[string]string
		want  float64
	}{
		"no limit":    {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"}, 16 * gib},
		"a container": {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "2147483648\n"}, 2 * gib},
		"a service": {map[string]string{
			"proc/self/cgroup": "0::/system.slice/peerd.service\n", "sys/fs/cgroup/system.slice/peerd.service/memory.max": "1073741824\n",
			"sys/fs/cgroup/system.slice/other.service/memory.max": "1024\n",
		}, gib},
		"its slice": {map[string]string{
			"proc/self/cgroup": "0::/system.slice/peerd.service\n", "sys/fs/cgroup/system.slice/peerd.service/memory.max": "max\n",
			"sys/fs/cgroup/system.slice/memory.max": "1073741824\n",
		}, gib},
		"a container under version 1": {map[string]string{
			"proc/self/cgroup": "5:cpu:/docker/1f\n4:memory:/docker/1f\n0::/\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "1073741824\n",
		}, gib},
	} {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte("MemTotal:       16777216 kB\nMemFree: 5 kB\n")}}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := memoryBytes(root); got != c.want {
			t.Errorf("%s: %g bytes, not %g", name, got, c.want)
		}
	}
}
