package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

const repository = "../../.."

// debianTool finds a program that CI installs and a developer may lack.
func debianTool(t *testing.T, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	testring.Must(t, err)
	return path
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	testring.Must(t, err)
	return string(data)
}

// watchedPrice posts a query that exports its value, and returns once it does.
func watchedPrice(t *testing.T, ring *testring.Ring) {
	t.Helper()
	page := testring.NewSite(t).Set("/camera", `<p class="price">129</p>`)
	ring.Peers[0].Ctl("cq", "add", "camera", page, "--css", ".price", "--gauge")
	testring.Eventually(t, func() error {
		return testring.Expect(ring.Metric("peercq_query_value") == 129, "the value is not exported")
	})
}

func TestPrometheusScrapesARing(t *testing.T) {
	t.Parallel()
	prometheus, promtool := debianTool(t, "prometheus"), debianTool(t, "promtool")
	alerts, err := filepath.Abs(repository + "/deploy/prometheus/alerts.yaml")
	testring.Must(t, err)
	testring.Command{Path: promtool, Args: []string{"test", "rules", filepath.Dir(alerts) + "/alerts_test.yaml"}}.Start(t).Output()

	for _, name := range []string{"prometheus.yaml", "kubernetes.yaml"} {
		// Debian builds Prometheus without discovery in Kubernetes.
		adapt := strings.NewReplacer("kubernetes_sd_configs", "static_configs", "role: pod", "targets: [pod]", "[alerts.yaml]", fmt.Sprintf("[%q]", alerts))
		config := filepath.Join(t.TempDir(), name)
		testring.Must(t, os.WriteFile(config, []byte(adapt.Replace(readFile(t, filepath.Join(filepath.Dir(alerts), name)))), 0o600))
		testring.Command{Path: promtool, Args: []string{"check", "config", config}}.Start(t).Output()
	}

	ring := testring.Start(t, 3)
	watchedPrice(t, ring)
	var targets []string
	for _, p := range ring.Peers {
		_, metrics := p.Get("/metrics")
		testring.Command{Path: promtool, Args: []string{"check", "metrics"}, Stdin: strings.NewReader(metrics)}.Start(t).Output()
		targets = append(targets, fmt.Sprintf("%q", p.HTTP))
	}

	folder, address := t.TempDir(), testring.FreeAddress(t)
	// Targets are discovered, and a dead peer is taken off the list, as in the peers' own zone.
	list := func(targets []string) {
		testring.Must(t, os.WriteFile(folder+"/targets.new", fmt.Appendf(nil, `[{"targets": [%s]}]`, strings.Join(targets, ", ")), 0o600))
		testring.Must(t, os.Rename(folder+"/targets.new", folder+"/targets.json"))
	}
	list(targets)
	config := fmt.Sprintf("global: {scrape_interval: 1s, evaluation_interval: 1s}\nrule_files: [%q]\n"+
		"scrape_configs: [{job_name: peercq, file_sd_configs: [{files: [targets.json], refresh_interval: 1s}]}]\n", alerts)
	testring.Must(t, os.WriteFile(folder+"/config.yaml", []byte(config), 0o600))
	testring.Command{Path: prometheus, Args: []string{
		"--config.file=" + folder + "/config.yaml", "--storage.tsdb.path=" + folder + "/data", "--web.listen-address=" + address,
	}}.Start(t)
	finds := func(expression string) {
		t.Helper()
		testring.Eventually(t, func() error { return findsSeries(address, expression) })
	}
	finds(`count(peercq_ring_known_peers == 3) == 3`)
	finds(`peercq_query_value{name="camera"} == 129`)

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	text := readFile(t, repository+"/deploy/grafana/dashboard.json")
	testring.Must(t, json.Unmarshal([]byte(text), &dashboard))
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			finds(strings.NewReplacer("$job", "peercq", "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
	names := regexp.MustCompile(`peercq_\w+`).FindAllString(text+readFile(t, alerts), -1)
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		finds(name)
	}

	dead := ring.Peers[2]
	list(targets[:2])
	dead.Kill()
	// Its target is gone, and the alert is under way all the same.
	finds(fmt.Sprintf(`ALERTS{alertname="PeerCQPeerDown", instance=%[1]q} and on () absent(up{instance=%[1]q})`, dead.HTTP))
}

func findsSeries(prometheus, expression string) error {
	resp, err := http.Get("http://" + prometheus + "/api/v1/query?query=" + url.QueryEscape(expression))
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	var answer struct {
		Error string
		Data  struct{ Result []json.RawMessage }
	}
	if err := json.NewDecoder(resp.Body).Decode(&answer); err != nil {
		return err
	}
	return testring.Expect(len(answer.Data.Result) > 0, "%s finds nothing %s", expression, answer.Error)
}
