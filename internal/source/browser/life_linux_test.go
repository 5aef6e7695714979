package browser_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/procfs"

	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/browser"
)

// stopWithTest starts a command in a group of its own.
func stopWithTest(t *testing.T, command *exec.Cmd) {
	t.Helper()
	if command.SysProcAttr == nil {
		command.SysProcAttr = new(syscall.SysProcAttr)
	}
	command.SysProcAttr.Setpgid = true
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL)
		_ = command.Wait()
		eventually(t, "its processes are gone", func() bool { return len(groupOf(command.Process.Pid)) == 0 })
	})
}

func living(keep func(procfs.ProcStat) bool) (found []procfs.Proc) {
	all, _ := procfs.AllProcs()
	for _, p := range all {
		stat, err := p.Stat()
		if err == nil && stat.State != "Z" && keep(stat) {
			found = append(found, p)
		}
	}
	return found
}

func groupOf(leader int) []procfs.Proc {
	return living(func(stat procfs.ProcStat) bool { return stat.PGRP == leader })
}

func commandOf(p procfs.Proc) string {
	words, _ := p.CmdLine()
	return strings.Join(words, " ")
}

// browserOf is the one that a process has started. The tests that call it run alone.
func browserOf(t *testing.T, parent int) int {
	t.Helper()
	children := living(func(stat procfs.ProcStat) bool { return stat.PPID == parent && stat.PGRP == stat.PID })
	if len(children) != 1 {
		t.Fatalf("%d browsers run", len(children))
	}
	return children[0].PID
}

func pagesOf(leader int) []procfs.Proc {
	return slices.DeleteFunc(groupOf(leader), func(p procfs.Proc) bool { return !strings.Contains(commandOf(p), "--type=renderer") })
}

func TestTheBrowserIsReplacedWhenItCrashesAndExitsWhenIdle(t *testing.T) {
	r := newRig(t, strict, browser.Config{Program: installed(t), IdleTime: time.Second})
	if r.logged("started") != 0 {
		t.Fatal("it has started before its first use")
	}
	s := newSite(t, home)
	var crash sync.Once
	s.HandleFunc("/crash", func(http.ResponseWriter, *http.Request) {
		crash.Do(func() { _ = syscall.Kill(browserOf(t, os.Getpid()), syscall.SIGKILL) })
	})
	expect(t, r.see(t, s.page(`<script>get('/crash').then(() => out.append('whole'))</script>`), ""), "whole")
	if r.logged("started") != 2 || r.logged("crashed") != 1 {
		t.Errorf("the log has %q", r.events)
	}
	eventually(t, "it has exited", func() bool {
		return r.logged("idle") == 1 && len(living(func(stat procfs.ProcStat) bool { return stat.PPID == os.Getpid() })) == 0
	})
	expect(t, r.see(t, s.page("again"), ""), "again")
}

func TestAPageThatLoopsOrSwellsFailsAlone(t *testing.T) {
	r := newRig(t, strict, browser.Config{Program: installed(t), Memory: browser.Memory{Page: 200 << 20, Pages: 2 << 30, Browser: 1 << 30}})
	runPages(t, r, newSite(t, home), []pageCase{
		{"a loop", `<script>for (;;);</script>`, "timeout: 6s", "error: may loop for ever"},
		{"memory", `<script>const kept = []; setInterval(() => kept.length < 20 && kept.push(new Uint8Array(20e6).fill(1)), 50)</script>`, "css: b", "error: stopped for its memory: the limit is 200 MB"},
		{"pop-ups", `<button onclick="for (let i = 0; i < 5; i++) window.open('/answer/a')">fine</button>`, "render: {steps: [click: button]}", "fine"},
		{"a good page", `<script>setTimeout(() => out.append('fine'), 3000)</script>`, "", "fine"},
	})
	leader := browserOf(t, os.Getpid())
	eventually(t, "no page is left running", func() bool { return len(pagesOf(leader)) == 0 })
	if r.logged("started") != 1 {
		t.Errorf("the log has %q", r.events)
	}
}

func TestABrowserThatHasGrownIsReplacedOnceItsTabsAreDone(t *testing.T) {
	t.Parallel()
	r := newRig(t, strict, browser.Config{Program: installed(t), Memory: browser.Memory{Page: 1 << 30, Pages: 2 << 30, Browser: 1}})
	url := newSite(t, home).page(`<script>setTimeout(() => out.append('fine'), 1500)</script>`)
	expect(t, r.see(t, url, ""), "fine")
	eventually(t, "it is retired", func() bool { return r.logged("grown") == 1 })
	expect(t, r.see(t, url, ""), "fine")
	if r.logged("started") != 2 {
		t.Errorf("the log has %q", r.events)
	}
}

func TestABrowserThatCannotStartIsLeftToOtherPeers(t *testing.T) {
	script := filepath.Join(t.TempDir(), "browser")
	if err := os.WriteFile(script, []byte("#!/bin/sh\necho '[1:FATAL:zygote.cc] No usable sandbox!' >&2\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	program, err := browser.Find(script, true)
	if err != nil {
		t.Fatal(err)
	}
	r := newRig(t, strict, browser.Config{Program: program})
	failure := r.check(t, query(t, newSite(t, home).URL, "")).Failure
	if failure == nil || failure.Cause != source.Refused || !strings.Contains(failure.Err.Error(), "--browser-no-sandbox (No usable sandbox!)") {
		t.Errorf("the check gave %v", failure)
	}
	if slices.Contains(r.checker.Kinds(), "browser") {
		t.Error("the peer still offers a browser")
	}
	_, err = browser.Find(script, false)
	if errors.Is(err, browser.ErrRoot) != (os.Geteuid() == 0) {
		t.Errorf("with the sandbox, user %d gets %v", os.Geteuid(), err)
	}
}

// TestAsAPeer is the process that the next test kills.
func TestAsAPeer(t *testing.T) {
	url := os.Getenv("PAGE_TO_RENDER")
	if url == "" {
		t.Skip("it is run by another test")
	}
	program, err := browser.Find(installed(t).String(), false)
	if err != nil {
		t.Fatal(err)
	}
	fmt.Println(newRig(t, strict, browser.Config{Program: program}).see(t, url, "timeout: 2m"))
}

func TestTheBrowserIsSandboxedHasNoPortAndDiesWithItsPeer(t *testing.T) {
	installed(t)
	s := newSite(t, home)
	looping := make(chan struct{})
	s.HandleFunc("/looping", func(http.ResponseWriter, *http.Request) { close(looping) })
	peer, output := peerOfAnotherUser(t, s.page(`<script>navigator.sendBeacon('/looping'); setTimeout(() => { for (;;); })</script>`))
	select {
	case <-looping:
	case said := <-output:
		if strings.Contains(said, "sandbox is not available") {
			t.Skip(said)
		}
		t.Fatal(said)
	}
	leader := browserOf(t, peer.Process.Pid)
	own, _ := os.Readlink("/proc/self/ns/net")
	pages := pagesOf(leader)
	for _, page := range pages {
		eventually(t, "the page's process is confined", func() bool {
			status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", page.PID))
			network, _ := os.Readlink(fmt.Sprintf("/proc/%d/ns/net", page.PID))
			return err != nil || strings.Contains(string(status), "Seccomp:\t2") && network != own
		})
	}
	if len(pages) == 0 {
		t.Error("no page runs")
	}
	for _, p := range groupOf(leader) {
		variables, _ := p.Environ()
		if listens(p) || strings.Contains(commandOf(p), "--no-sandbox") || strings.Contains(strings.Join(variables, " "), "PAGE_TO_RENDER") {
			t.Errorf("this listens, has no sandbox, or has its peer's environment: %s", commandOf(p))
		}
	}
	if err := peer.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the browser's processes are gone", func() bool { return len(groupOf(leader)) == 0 })
}

func listens(p procfs.Proc) bool {
	// Of the kernel's tables of sockets: the columns, and the state of a listener.
	const state, inode, listening = 3, 9, "0A"
	v4, _ := os.ReadFile("/proc/net/tcp")
	v6, _ := os.ReadFile("/proc/net/tcp6")
	files, _ := p.FileDescriptorTargets()
	for line := range strings.Lines(string(v4) + string(v6)) {
		socket := strings.Fields(line)
		if len(socket) > inode && socket[state] == listening && slices.Contains(files, "socket:["+socket[inode]+"]") {
			return true
		}
	}
	return false
}

// peerOfAnotherUser runs TestAsAPeer, as nobody if this is root. The channel gets
// its output if it exits.
func peerOfAnotherUser(t *testing.T, url string) (*exec.Cmd, <-chan string) {
	folder, err := os.MkdirTemp("", "peer")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(folder) })
	self, err := os.ReadFile("/proc/self/exe")
	program := filepath.Join(folder, "test")
	if err := errors.Join(err, os.Chmod(folder, 0o777), os.WriteFile(program, self, 0o755)); err != nil {
		t.Fatal(err)
	}
	peer := exec.Command(program, "-test.run=TestAsAPeer")
	peer.Dir = folder
	peer.Env = append(os.Environ(), "PAGE_TO_RENDER="+url, "TMPDIR="+folder)
	if os.Geteuid() == 0 {
		peer.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	}
	pipe, err := peer.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	stopWithTest(t, peer)
	output := make(chan string, 1)
	go func() {
		said, _ := io.ReadAll(pipe)
		output <- string(said)
	}()
	return peer, output
}
