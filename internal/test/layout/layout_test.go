// Package layout_test holds the folders of internal/ to the architecture.
package layout_test

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
)

const (
	repository = "../../.."
	module     = "github.com/peercq/peercq/"
)

// In these tables a name ending in "/" stands for a folder with all below it, and
// any other for one package.

// deterministic is the code that must replay from a seed.
var deterministic = []string{"cq/", "cup/", "lbm/", "skipgossip/", "trie/", "ring/", "records/", "inbox/", "node/", "env/", "source", "notify/service", "notify/render"}

// languages are the pure parts of protocols, which clients need too.
var languages = []string{
	"cq/spec", "cq/phase", "cq/condition", "cq/schedule", "lbm/attrs", "skipgossip/filter",
	"trie/query", "trie/words", "trie/document", "inbox/target", "inbox/notification", "env/errcode", "env/keyspace", "env/meter",
	"notify/service", "notify/render",
}

// allowed lists what each folder may import besides itself and wire/.
var allowed = map[string][]string{
	"env":        {},
	"ring":       {"env/"},
	"records":    {"env/", "ring/", "host/auth", "text/bytesize"},
	"inbox":      {"env/", "records/", "notify/service", "text/duration", "text/field", "text/zone"},
	"cup":        {"env/", "records/"},
	"lbm":        {"env/", "ring/", "records/"},
	"skipgossip": {"env/", "ring/", "records/", "inbox/"},
	"trie":       {"env/", "ring/", "records/", "inbox/"},
	"cq":         {"env/", "ring/", "records/", "inbox/", "source", "text/diff", "text/duration", "text/field", "text/zone"},
	"node":       deterministic,

	"source": slices.Concat(languages, []string{"text/duration", "text/field", "host/version", "host/netguard"}),
	"text":   slices.Concat(languages, []string{"source/"}),
	"notify": {"inbox/", "text/diff", "source/fetch", "host/netguard", "text/field", "text/zone", "text/textfile"},
	"host":   {"env/", "text/textfile"},
	"cli":    slices.Concat(languages, []string{"source/", "text/", "host/"}),
	"daemon": slices.Concat(deterministic, []string{"source/", "text/", "host/", "notify/", "cli"}),
	"sim":    slices.Concat(deterministic, []string{"source/"}),
	"test":   {"host/auth"},
	"wire":   {},
}

func among(names []string, pkg string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		return name == pkg || strings.HasSuffix(name, "/") && strings.HasPrefix(pkg+"/", name)
	})
}

type goPackage struct {
	ImportPath, Dir string
	GoFiles         []string
	Imports, Deps   []string
}

var listed = sync.OnceValues(func() ([]byte, error) {
	return exec.Command("go", "list", "-json=ImportPath,Dir,GoFiles,Imports,Deps", module+"internal/...", module+"cmd/...").Output()
})

// packages gives ours by their paths below internal/, or as cmd/NAME.
func packages(t *testing.T) map[string]goPackage {
	t.Helper()
	out, err := listed()
	if err != nil {
		t.Fatal(err)
	}
	all := map[string]goPackage{}
	for decoder := json.NewDecoder(strings.NewReader(string(out))); decoder.More(); {
		var p goPackage
		if err := decoder.Decode(&p); err != nil {
			t.Fatal(err)
		}
		// Reading the folder has the test cache notice a change in it.
		if _, err := os.ReadDir(p.Dir); err != nil {
			t.Fatal(err)
		}
		all[strings.TrimPrefix(strings.TrimPrefix(p.ImportPath, module), "internal/")] = p
	}
	return all
}

// internal keeps the paths that are below internal/, and shortens them.
func internal(paths []string) (ours []string) {
	for _, path := range paths {
		if short, ok := strings.CutPrefix(path, module+"internal/"); ok {
			ours = append(ours, short)
		}
	}
	return ours
}

func TestEachFolderImportsOnlyWhatItMay(t *testing.T) {
	if len(allowed) > 20 {
		t.Errorf("%d folders are too many to show an architecture", len(allowed))
	}
	for name, p := range packages(t) {
		folder, _, _ := strings.Cut(name, "/")
		if folder == "cmd" {
			continue
		}
		mayImport, known := allowed[folder]
		if !known {
			t.Errorf("%s is not in the layout", folder)
		}
		for _, imported := range internal(p.Imports) {
			if !among(mayImport, imported) && !among([]string{folder + "/", "wire/"}, imported) {
				t.Errorf("%s may not import %s", name, imported)
			}
		}
	}
}

func TestPeerctlLinksNoProtocol(t *testing.T) {
	for _, linked := range internal(packages(t)["cmd/peerctl"].Deps) {
		if among(deterministic, linked) && !among(languages, linked) && linked != "source" {
			t.Errorf("peerctl links %s", linked)
		}
	}
}

func TestAPeersProtocolsLinkNeitherFetcherNorExtractor(t *testing.T) {
	for _, linked := range internal(packages(t)["node"].Deps) {
		if strings.HasPrefix(linked, "source/") {
			t.Errorf("node links %s", linked)
		}
	}
}

func TestDeterministicCodeHasNoSocketFileOrGoroutine(t *testing.T) {
	forbidden := []string{"net", "net/http", "os", "os/exec", "crypto/rand", "math/rand"}
	// Workloads for benchmarks and experiments, which no peer links.
	exempt := []string{"trie/corpus"}
	for name, p := range packages(t) {
		if !among(deterministic, name) || among(exempt, name) {
			continue
		}
		for _, imported := range p.Imports {
			if slices.Contains(forbidden, imported) {
				t.Errorf("%s imports %s", name, imported)
			}
		}
		for _, file := range p.GoFiles {
			if startsGoroutine(t, filepath.Join(p.Dir, file)) {
				t.Errorf("%s/%s starts a goroutine", name, file)
			}
		}
	}
}

func startsGoroutine(t *testing.T, path string) bool {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	for node := range ast.Preorder(file) {
		if _, starts := node.(*ast.GoStmt); starts {
			return true
		}
	}
	return false
}

func TestTheLintersClockRuleCoversTheDeterministicCode(t *testing.T) {
	config, err := os.ReadFile(filepath.Join(repository, ".golangci.yml"))
	if err != nil {
		t.Fatal(err)
	}
	covered := regexp.MustCompile(string(regexp.MustCompile(`path-except: (\S+)`).FindSubmatch(config)[1]))
	for _, name := range slices.Sorted(maps.Keys(packages(t))) {
		if got := covered.MatchString("internal/" + name + "/file.go"); got != among(deterministic, name) {
			t.Errorf("%s: covered by the rule is %v", name, got)
		}
	}
}
