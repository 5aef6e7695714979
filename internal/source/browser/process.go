package browser

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/peercq/peercq/internal/source/browser/cdp"
)

const (
	// noProxy is an address at which nothing can listen. Whatever does not belong
	// to a rendering is sent there, and fails.
	noProxy = "http://127.0.0.1:0"
	// noBypass ends Chromium's habit of reaching loopback and link-local addresses directly.
	noBypass = "<-loopback>"
)

// confiningFlags leave a page no way to the network but the proxy of its context.
var confiningFlags = []string{
	"--remote-debugging-pipe",
	"--proxy-server=" + noProxy,
	"--proxy-bypass-list=" + noBypass,
	"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
	"--disable-quic",
	// Chromium knows the first spelling, and its headless shell the second.
	"--webrtc-ip-handling-policy=disable_non_proxied_udp",
	"--force-webrtc-ip-handling-policy=disable_non_proxied_udp",
	"--deny-permission-prompts",
	"--site-per-process",
}

// frugalFlags turn off what only a person at the browser would miss.
var frugalFlags = []string{
	"--headless", "--no-first-run", "--no-startup-window", "--no-default-browser-check", "--lang=en-US",
	"--disable-extensions", "--disable-component-extensions-with-background-pages", "--disable-default-apps",
	"--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-breakpad",
	"--disable-gpu", "--disable-software-rasterizer", "--disable-dev-shm-usage", "--hide-scrollbars",
	"--mute-audio", "--autoplay-policy=user-gesture-required", "--password-store=basic", "--use-mock-keychain",
	"--disable-background-timer-throttling", "--disable-backgrounding-occluded-windows", "--disable-renderer-backgrounding",
	"--disable-features=" + strings.Join([]string{
		// These use the local network by themselves.
		"MediaRouter", "WebRtcHideLocalIpsWithMdns",
		// These start processes, or build pages, that no rendering uses.
		"SpareRendererForSitePerProcess", "BackForwardCache", "RenderDocument", "PaintHolding", "Translate", "OptimizationHints",
		"InitialWebUI", "PreloadTopChromeWebUI", "WebUIOmniboxPopup", "WebUIOmniboxAimPopup",
		// The query's URL says which scheme is meant.
		"HttpsUpgrades",
	}, ","),
}

// passedVariables are all that a browser sees of the environment, which may hold
// the ring's key.
var passedVariables = []string{"PATH", "LD_LIBRARY_PATH", "FONTCONFIG_FILE", "FONTCONFIG_PATH", "CHROME_DEVEL_SANDBOX", "XDG_RUNTIME_DIR"}

// process is a browser that this program has started.
type process struct {
	command *exec.Cmd
	home    *home
	output  lastWords
	exited  chan struct{}
}

// startProcess gives a browser that may yet fail to come up.
func startProcess(program Program) (*process, *cdp.Conn, error) {
	home, err := makeHome()
	if err != nil {
		return nil, nil, err
	}
	p := &process{home: home, exited: make(chan struct{})}
	p.command = exec.Command(program.path, arguments(program, home.path)...)
	p.command.Env = environment(home.path)
	p.command.Stderr = &p.output
	p.command.WaitDelay = time.Second
	p.command.SysProcAttr = processAttributes()
	conn, err := p.startWithPipes()
	if err != nil {
		home.remove()
		return nil, nil, err
	}
	return p, conn, nil
}

func arguments(program Program, home string) []string {
	flags := slices.Concat(confiningFlags, frugalFlags, []string{"--user-data-dir=" + filepath.Join(home, "profile")})
	if program.noSandbox {
		flags = append(flags, "--no-sandbox")
	}
	return flags
}

func environment(home string) []string {
	variables := []string{"HOME=" + home, "TZ=UTC", "LANG=C.UTF-8"}
	// Chromium makes a socket two levels below TMPDIR, and a socket's path is short.
	const longestTemporary = 55
	if len(home) <= longestTemporary {
		variables = append(variables, "TMPDIR="+home)
	}
	for _, name := range passedVariables {
		value, set := os.LookupEnv(name)
		if set {
			variables = append(variables, name+"="+value)
		}
	}
	return variables
}

// startWithPipes hands the browser its commands as file 3, and takes its answers
// from file 4. It exits by itself when those close, however this program ends.
func (p *process) startWithPipes() (*cdp.Conn, error) {
	commandsOut, commandsIn, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer commandsOut.Close()
	answersOut, answersIn, err := os.Pipe()
	if err != nil {
		commandsIn.Close()
		return nil, err
	}
	defer answersIn.Close()
	conn := cdp.OverPipes(answersOut, commandsIn)
	p.command.ExtraFiles = []*os.File{commandsOut, answersIn}
	started := make(chan error)
	go p.run(started)
	err = <-started
	if err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

func (p *process) run(started chan<- error) {
	// Linux kills the browser when the thread that started it ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer close(p.exited)
	err := p.command.Start()
	started <- err
	if err == nil {
		_ = p.command.Wait()
	}
}

// stop follows the closing of the pipes. It gives the browser a moment to collect
// its own children, and then ends whatever is left of them all.
func (p *process) stop() {
	select {
	case <-p.exited:
	case <-time.After(3 * time.Second):
	}
	killGroup(p.command.Process.Pid)
	<-p.exited
	p.home.remove()
}

// explain says why a browser that has been stopped did not come up.
func (p *process) explain(err error) error {
	said := p.output.String()
	if strings.Contains(strings.ToLower(said), "sandbox") || strings.Contains(said, "namespace") {
		return fmt.Errorf("its sandbox is not available here; allow user namespaces, or give --browser-no-sandbox (%s)", said)
	}
	if said != "" {
		return fmt.Errorf("%w (%s)", err, said)
	}
	return err
}

// lastWords keeps the most telling line that a browser has written.
type lastWords struct {
	mu    sync.Mutex
	line  string
	fatal bool
}

func (w *lastWords) Write(output []byte) (int, error) {
	const maxLineBytes = 200
	w.mu.Lock()
	defer w.mu.Unlock()
	for line := range strings.Lines(string(output)) {
		if w.fatal || strings.TrimSpace(line) == "" {
			continue
		}
		w.fatal = strings.Contains(line, ":FATAL:") || strings.Contains(line, "sandbox")
		// A line of the log begins with its time and place, in brackets.
		_, message, isLogged := strings.Cut(line, "] ")
		if !isLogged {
			message = line
		}
		w.line = strings.TrimSpace(message[:min(len(message), maxLineBytes)])
	}
	return len(output), nil
}

func (w *lastWords) String() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.line
}
