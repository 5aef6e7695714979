package e2e

import (
	"flag"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/host/store"
	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/test/testring"
)

var newDataFolder = flag.String("write-data-folder", "", "add a data folder of this name to testdata/folders")

const (
	dataFolders = "testdata/folders"
	// writtenFile says when a folder was written.
	writtenFile = "WRITTEN"
)

func TestWriteDataFolder(t *testing.T) {
	if *newDataFolder == "" {
		t.Skip("needs -write-data-folder")
	}
	gone := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusGone) }))
	defer gone.Close()
	p, page := testring.Start(t, 1).Peers[0], testring.NewSite(t).Set("/camera", `<p class="price">$95.50</p>`)
	p.Ctl("cq", "add", "camera", page, "--css", ".price", "--when", "value < 100", "--label", "team=purchasing", "--notify", gone.URL)
	p.Ctl("inbox", "watch", "--count", "1")
	testring.Eventually(t, func() error {
		return testring.Expect(p.Metric("peercq_deliveries", `state="failed"`) == 1, "the delivery has not failed yet")
	})
	// Paused, so that later tests send nothing to a port that is no longer theirs.
	p.Ctl("cq", "pause", "camera")
	p.Ctl("doc", "subscribe", "sales", "title:(tripod NEAR/3 sale)")
	p.Ctl("doc", "subscribe", "deleted", "tripod")
	p.Ctl("doc", "rm", "deleted")
	p.Ctl("doc", "publish", "title=tripod sale")
	// A restart turns the log so far into a table, so that the folder has both.
	p.Terminate()
	p.Start()
	p.Ctl("event", "subscribe", "gales", "city = Oslo AND wind >= 20")
	p.Ctl("event", "publish", "city=Oslo", "wind=23")
	p.Ctl("content", "register", "harbour", "city=Oslo", "sells=cameras")
	p.Ctl("index", "put", "mirror", "eu.example")
	p.Terminate()
	folder := filepath.Join(dataFolders, *newDataFolder)
	testring.Must(t, os.CopyFS(folder, os.DirFS(p.DataDir)))
	testring.Must(t, os.WriteFile(filepath.Join(folder, writtenFile), []byte(time.Now().UTC().Format(time.RFC3339)), 0o644))
}

func TestDataFoldersOfEarlierReleasesOpenWhole(t *testing.T) {
	t.Parallel()
	folders, err := filepath.Glob(dataFolders + "/*")
	if len(folders) == 0 {
		t.Fatal("there is no folder to open", err)
	}
	for _, folder := range folders {
		t.Run(filepath.Base(folder), func(t *testing.T) {
			checkLastingData(t, folder)
			checkExpiringData(t, folder)
		})
	}
}

func checkLastingData(t *testing.T, folder string) {
	p := testring.New(t).Prepare()
	testring.Must(t, os.CopyFS(p.DataDir, os.DirFS(folder)))
	p.Start()
	p.Ctl("doc", "publish", "title=a tripod for sale")
	p.Ctl("event", "publish", "city=Oslo", "wind=30")
	for command, wanted := range map[string][]string{
		"cq get camera":     {"paused", "$95.50", "value < 100", "purchasing"},
		"cq history camera": {"$95.50"},
		"doc list":          {"title:(tripod NEAR/3 sale)"},
		"event list":        {"wind >= 20"},
		"inbox list":        {"a tripod for sale", "wind=30"},
	} {
		output := p.Ctl(strings.Fields(command)...)
		for _, text := range wanted {
			if !strings.Contains(output, text) || strings.Contains(output, "deleted") {
				t.Errorf("%s should show %q and nothing deleted:\n%s", command, text, output)
			}
		}
	}
}

// checkExpiringData reads the folder in the simulator, where the clock can be
// put back to when it was written.
func checkExpiringData(t *testing.T, folder string) {
	written, err := time.Parse(time.RFC3339, readFile(t, filepath.Join(folder, writtenFile)))
	testring.Must(t, err)
	scratch := t.TempDir()
	testring.Must(t, os.CopyFS(scratch, os.DirFS(folder)))
	stored, err := store.Open(store.Config{Dir: scratch, Log: hclog.NewNullLogger(), Halt: func(err error) { t.Error(err) }})
	testring.Must(t, err)
	var writes []env.Write
	stored.Scan([]byte{0}, []byte{0xff}, func(key, value []byte) bool {
		writes = append(writes, env.Write{Key: slices.Clone(key), Value: slices.Clone(value)})
		return true
	})
	testring.Must(t, stored.Close())

	c := sim.New(sim.Options{Seed: 1, Peers: 1})
	p := c.Peers[0]
	// The folder takes the place of all that this peer has stored as another.
	var removals []env.Write
	p.Disk.Scan([]byte{0}, []byte{0xff}, func(key, _ []byte) bool {
		removals = append(removals, env.Write{Key: key})
		return true
	})
	testring.Must(t, p.Env().Store().Apply(append(removals, writes...)))
	p.Exit()
	p.Skew = written.Sub(c.Now())
	p.Start()
	testring.Must(t, c.Settle())

	inbox, err := sources.Inbox(c, auth.LocalUser, "default")
	if err != nil || len(inbox) != 3 || !inbox[0].Read || inbox[0].GetValue() != 95.5 || inbox[1].Name != "sales" || inbox[2].Fields["wind"] != "23" {
		t.Errorf("the inbox holds %v, %v", inbox, err)
	}
	oslo, err := attrs.Parse("city=Oslo")
	testring.Must(t, err)
	names, err := sim.Await(c, func(done func([]lbm.Content, error)) { p.Node.Content.Locate(oslo, 0, done) })
	if err != nil || len(names) != 1 || names[0].Name != "harbour" {
		t.Errorf("a locate finds %v, %v", names, err)
	}
	mirrors, err := sim.Await(c, func(done func(cup.Result, error)) { p.Node.Index.Get(cup.IndexKey("mirror"), done) })
	if err != nil || len(mirrors.Entries) != 1 || mirrors.Entries[0].Value != "eu.example" {
		t.Errorf("the index holds %v, %v", mirrors, err)
	}
}
