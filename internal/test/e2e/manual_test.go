package e2e

import (
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

var (
	shellBlock   = regexp.MustCompile("(?s)```sh\n(.*?)```")
	fileBlock    = regexp.MustCompile("(?s)```yaml\n# (\\S+)\n(.*?)```")
	localAddress = regexp.MustCompile(`127\.0\.0\.1:74\d\d`)
	webAddress   = regexp.MustCompile(`https://[\w.]+`)
	interval     = regexp.MustCompile(`every(:?) \w+`)
)

// The commands run as a reader would type them, but that ports are free ones,
// the web is a local stand-in, and time is short.
func TestTheManualsCommandsRun(t *testing.T) {
	t.Parallel()
	for _, page := range []string{"README.md", "docs/getting-started.md"} {
		t.Run(page, func(t *testing.T) {
			t.Parallel()
			folder, adapt := t.TempDir(), adapter(t)
			text := readFile(t, repository+"/"+page)
			for _, file := range fileBlock.FindAllStringSubmatch(text, -1) {
				testring.Must(t, os.WriteFile(filepath.Join(folder, file[1]), []byte(adapt(file[2])), 0o600))
			}
			environment := []string{
				"PATH=" + filepath.Dir(testring.Binary(t, "peerd")) + ":" + os.Getenv("PATH"), "XDG_STATE_HOME=" + folder,
				adapt("PEERD_LISTEN=127.0.0.1:7400"), adapt("PEERD_HTTP=127.0.0.1:7401"), adapt("PEERCTL_PEER=127.0.0.1:7400"),
			}
			ran := 0
			for _, block := range shellBlock.FindAllStringSubmatch(text, -1) {
				for line := range strings.Lines(adapt(block[1])) {
					line, _, _ = strings.Cut(strings.TrimSpace(line), "  #")
					switch line = strings.TrimSpace(line); line {
					case "", "go run ./cmd/peerd demo", "go test ./...", "go install ./cmd/peerd ./cmd/peerctl":
						continue // the demo has its own test, and CI runs the others
					case "peerctl inbox watch":
						line += " --count 1"
					}
					line, background := strings.CutSuffix(line, " &")
					process := testring.Command{Path: "sh", Args: []string{"-c", `cd "$0" && exec ` + line, folder}, Env: environment}.Start(t)
					if ran++; background {
						awaitOutput(t, process, process.Stderr, "ready")
					} else {
						process.Output()
					}
				}
			}
			if ran < 3 {
				t.Errorf("only %d commands were found", ran)
			}
		})
	}
}

func adapter(t *testing.T) func(string) string {
	var visits atomic.Int64
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch n := visits.Add(1); {
		case r.URL.Query().Get("mode") == "json":
			fmt.Fprintf(w, `[{"version": "go1.%d"}]`, n)
		case strings.HasSuffix(r.URL.Path, ".atom"):
			fmt.Fprintf(w, `<feed xmlns="http://www.w3.org/2005/Atom"><entry><id>%d</id><title>News</title></entry></feed>`, n)
		default:
			fmt.Fprint(w, `<p class="price">$95.00</p>`)
		}
	}))
	t.Cleanup(web.Close)
	addresses := map[string]string{}
	return func(text string) string {
		text = localAddress.ReplaceAllStringFunc(text, func(address string) string {
			if addresses[address] == "" {
				addresses[address] = testring.FreeAddress(t)
			}
			return addresses[address]
		})
		return interval.ReplaceAllString(webAddress.ReplaceAllString(text, web.URL), "every$1 1s")
	}
}

func TestTheManualsLinksAndTestNamesExist(t *testing.T) {
	t.Parallel()
	var pages []string
	var tests strings.Builder
	testring.Must(t, filepath.WalkDir(repository, func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".md") {
			pages = append(pages, path)
		} else if strings.HasSuffix(path, "_test.go") {
			tests.WriteString(readFile(t, path))
		}
		return err
	}))
	link, testName := regexp.MustCompile(`\]\(([^):#]+)(?:#[^)]*)?\)`), regexp.MustCompile("`((?:Test|Fuzz)[A-Z]\\w+)`")
	for _, page := range pages {
		text := readFile(t, page)
		for _, m := range link.FindAllStringSubmatch(text, -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), m[1])); err != nil {
				t.Errorf("%s links to %s, which is missing", page, m[1])
			}
		}
		for _, m := range testName.FindAllStringSubmatch(text, -1) {
			if !strings.Contains(tests.String(), "func "+m[1]+"(") && !strings.Contains(readFile(t, repository+"/proto/peercq/v1/service.proto"), m[1]) {
				t.Errorf("%s names the test %s, which is missing", page, m[1])
			}
		}
	}
}
