package testring

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
)

const (
	// ReleasedVersion is what the released programs give as their version.
	ReleasedVersion = "0f37115"
	releasedCommit  = "0f37115d1ffe1ebd86951549a3b0e776ae9eb2de"
	// releasedVersionVariable is a path in the released commit, not in today's tree.
	releasedVersionVariable = "github.com/peercq/peercq/internal/version.release"
)

var errNoHistory = errors.New("the released programs are built from commit " + ReleasedVersion + ", which needs git and a full clone")

// Build is one version of peerd and peerctl: the folder that has them, or Today.
type Build string

// Today is the code under test.
const Today Build = ""

// Binary is the path of this build's "peerd" or "peerctl".
func (b Build) Binary(t TB, name string) string {
	t.Helper()
	if b == Today {
		return Binary(t, name)
	}
	return filepath.Join(string(b), name)
}

// SkippableTB is a TB that can be skipped, as a test can.
type SkippableTB interface {
	TB
	Skipf(format string, args ...any)
}

// Released is the release that today's code must stay compatible with. It is
// built from git history on first use, and kept in the user's cache folder.
// Without that history the test is skipped, unless CI is set.
func Released(t SkippableTB) Build {
	t.Helper()
	folder, err := releasedFolder()
	if errors.Is(err, errNoHistory) && os.Getenv("CI") == "" {
		t.Skipf("%v", err)
	}
	Must(t, err)
	return Build(folder)
}

var releasedFolder = sync.OnceValues(func() (string, error) {
	// History comes before the cache, so that a checkout passes or fails alike
	// on every machine.
	root, err := run(exec.Command("git", "rev-parse", "--show-toplevel"))
	if err != nil {
		return "", fmt.Errorf("%w: %w", errNoHistory, err)
	}
	repository := strings.TrimSpace(string(root))
	_, err = run(exec.Command("git", "-C", repository, "cat-file", "-e", releasedCommit+"^{commit}"))
	if err != nil {
		return "", fmt.Errorf("%w: %w", errNoHistory, err)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	folder := filepath.Join(cache, "peercq", fmt.Sprintf("released-%s-%s-%s", ReleasedVersion, runtime.GOOS, runtime.GOARCH))
	if exists(folder) {
		return folder, nil
	}
	return folder, buildReleased(repository, folder)
})

// buildReleased makes the folder appear whole or not at all, since the tests of
// several packages may build it at once.
func buildReleased(repository, folder string) error {
	if err := os.MkdirAll(filepath.Dir(folder), 0o755); err != nil {
		return err
	}
	scratch, err := os.MkdirTemp(filepath.Dir(folder), "building-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)

	source := filepath.Join(scratch, "source")
	if err := unpackReleased(repository, source); err != nil {
		return fmt.Errorf("unpack the release: %w", err)
	}
	programs := filepath.Join(scratch, "bin")
	compile := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-w -X "+releasedVersionVariable+"="+ReleasedVersion,
		"-o", programs+string(filepath.Separator), "./cmd/peerd", "./cmd/peerctl")
	compile.Dir = source
	compile.Env = append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off")
	if _, err := run(compile); err != nil {
		return fmt.Errorf("build the release: %w", err)
	}
	err = os.Rename(programs, folder)
	if exists(folder) {
		return nil // Another process may have been faster.
	}
	return err
}

func unpackReleased(repository, folder string) error {
	archive, err := run(exec.Command("git", "-C", repository, "archive", "--format=zip", releasedCommit))
	if err != nil {
		return err
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return err
	}
	return os.CopyFS(folder, files)
}

// run returns a tool's output, or an error with what it complained of.
func run(tool *exec.Cmd) ([]byte, error) {
	var complaint bytes.Buffer
	tool.Stderr = &complaint
	output, err := tool.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", tool, err, &complaint)
	}
	return output, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
