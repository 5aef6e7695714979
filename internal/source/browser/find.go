package browser

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"runtime"
	"strings"
)

// The settings of a browser that are neither a path nor a URL.
const (
	Auto = "auto"
	Off  = "off"
)

// Why there is no browser to use.
var (
	ErrNotInstalled = errors.New("no Chromium or Chrome is installed")
	ErrRoot         = errors.New("the browser's sandbox does not work for root: run as another user, or give --browser-no-sandbox")
)

// usualPrograms are tried in order. The headless shell takes the least work.
var usualPrograms = []string{
	// Debian's command of this name is a script that would stay between us and it.
	"/usr/lib/chromium/chromium-headless-shell",
	"chromium-headless-shell", "chrome-headless-shell",
	"chromium", "chromium-browser", "google-chrome-stable", "google-chrome",
	"/Applications/Chromium.app/Contents/MacOS/Chromium",
	"/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
}

// Program is a browser to start, or one to connect to.
type Program struct {
	path      string
	noSandbox bool
	// remote is nil for one that is started here.
	remote *url.URL
}

// Find reads a setting other than Off: Auto, a path, or a ws or wss URL.
func Find(setting string, noSandbox bool) (Program, error) {
	if strings.Contains(setting, "://") {
		address, err := url.Parse(setting)
		if err != nil || address.Host == "" || address.Scheme != "ws" && address.Scheme != "wss" {
			return Program{}, errors.New("a remote browser has an address such as ws://browser.example:9222")
		}
		return Program{remote: address}, nil
	}
	if runtime.GOOS == "windows" {
		return Program{}, errors.New("on Windows only a remote browser can be used, such as ws://127.0.0.1:9222")
	}
	path, err := findPath(setting)
	if err != nil {
		return Program{}, err
	}
	if os.Geteuid() == 0 && !noSandbox {
		return Program{}, ErrRoot
	}
	return Program{path: path, noSandbox: noSandbox}, nil
}

func findPath(setting string) (string, error) {
	if setting != Auto {
		path, err := exec.LookPath(setting)
		if err != nil {
			return "", fmt.Errorf("%q is not auto, off, a ws:// address or a program: %w", setting, errors.Unwrap(err))
		}
		return path, nil
	}
	for _, name := range usualPrograms {
		path, err := exec.LookPath(name)
		if err == nil {
			return path, nil
		}
	}
	return "", ErrNotInstalled
}

// IsRemote reports whether the browser is somebody else's to start and confine.
func (p Program) IsRemote() bool { return p.remote != nil }

// String leaves out the token that a remote browser's address may have.
func (p Program) String() string {
	if p.IsRemote() {
		return p.remote.Scheme + "://" + p.remote.Host
	}
	return p.path
}
