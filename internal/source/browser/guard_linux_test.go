package browser_test

import (
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/browser"
)

// watched is a server at the forbidden address, which notes all that reaches it.
type watched struct {
	*site
	udp                  net.PacketConn
	connections, packets atomic.Int32
	paths                sync.Map
}

func newWatched(t *testing.T) *watched {
	w := &watched{site: unstartedSite(t, forbidden)}
	w.Config.ConnState = func(net.Conn, http.ConnState) { w.connections.Add(1) }
	w.HandleFunc("/", func(_ http.ResponseWriter, r *http.Request) { w.paths.Store(r.URL.Path[1:], true) })
	w.Start()
	var err error
	w.udp, err = net.ListenPacket("udp", w.Listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { w.udp.Close() })
	go func() {
		for {
			_, _, err := w.udp.ReadFrom(make([]byte, 2048))
			if err != nil {
				return
			}
			w.packets.Add(1)
		}
	}()
	return w
}

var waysOut = strings.Fields("image script style frame fetch beacon events socket worker shared service redirected form")

// pageThatReachesFor tries each of waysOut, and some that send no HTTP.
func pageThatReachesFor(s *site, w *watched) string {
	s.HandleFunc("/worker.js", func(out http.ResponseWriter, r *http.Request) {
		out.Header().Set("Content-Type", "text/javascript")
		fmt.Fprintf(out, "fetch('%s/%s', {mode: 'no-cors'})", w.URL, r.URL.RawQuery)
	})
	return s.page(strings.ReplaceAll(`tried
		<img src=http://HOST/image><script src=http://HOST/script></script><link rel=stylesheet href=http://HOST/style>
		<link rel=preconnect href=http://HOST><iframe src=http://HOST/frame></iframe><img src="/redirect?to=http://HOST/redirected">
		<iframe name=sink></iframe><form action=http://HOST/form method=post target=sink></form>
		<script>
		fetch('http://HOST/fetch', {mode: 'no-cors'}); fetch('https://HOST/secure', {mode: 'no-cors'})
		navigator.sendBeacon('http://HOST/beacon'); new EventSource('http://HOST/events'); new WebSocket('ws://HOST/socket')
		new Worker('/worker.js?worker'); new SharedWorker('/worker.js?shared'); navigator.serviceWorker.register('/worker.js?service')
		document.forms[0].submit(); open('http://HOST/popup')
		try { new WebTransport('https://HOST/transport') } catch {}
		const peer = new RTCPeerConnection({iceServers: [{urls: 'stun:HOST'}, {urls: 'turn:HOST?transport=tcp', username: 'a', credential: 'b'}]})
		peer.createDataChannel('x'); peer.setLocalDescription()
		</script>`, "HOST", w.Listener.Addr().String()))
}

func TestNothingOfAPageGetsRoundTheGuard(t *testing.T) {
	t.Parallel()
	r := usualRig(t)
	s := newSite(t, home)
	w := newWatched(t)
	url := pageThatReachesFor(s, w)
	seen := r.check(t, query(t, url, "render: {wait: 3s}")).Finding(0).Seen
	if seen.Text != "tried" || !strings.Contains(seen.Doubt, forbidden+" is a loopback address") {
		t.Errorf("the page gave %v", seen)
	}
	for _, leading := range []string{w.URL, s.URL + "/redirect?to=" + w.URL, s.page(`<script>location = '` + w.URL + `'</script>`)} {
		failure := r.check(t, query(t, leading, "")).Failure
		if failure == nil || failure.Cause != source.Refused {
			t.Errorf("%s gave %v", leading, failure)
		}
	}
	if w.connections.Load() != 0 || w.packets.Load() != 0 {
		t.Fatalf("%d connections and %d packets got through", w.connections.Load(), w.packets.Load())
	}

	// The same page does reach it where the guard allows that, but never by UDP.
	open := newRig(t, netguard.Policy{Private: true}, browser.Config{Program: installed(t)})
	open.see(t, url, "render: {wait: 3s}")
	for _, way := range waysOut {
		if _, reached := w.paths.Load(way); !reached {
			t.Errorf("the test proves nothing of %s, which fails without a guard too", way)
		}
	}
	if w.packets.Load() != 0 {
		t.Errorf("%d packets got through", w.packets.Load())
	}
}

func TestAPageReachesNoFileAndLeavesNone(t *testing.T) {
	folder, err := os.MkdirTemp("", "pages")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(folder) })
	t.Setenv("TMPDIR", folder)
	r := usualRig(t)
	s := newSite(t, home)
	private := filepath.Join(folder, "private.txt")
	if err := os.WriteFile(private, []byte("classified"), 0o600); err != nil {
		t.Fatal(err)
	}
	file := "file://" + private
	runPages(t, r, s, []pageCase{
		{"a frame and a fetch", `none<iframe src=` + file + `></iframe><script>get('` + file + `').then(a => out.append(a))</script>`, "", "none"},
		{"a navigation", `none<a href=` + file + `>.</a>`, `render: {steps: [click: a, eval: 'location = "` + file + `"']}`, "none."},
		{"a download", `none<a download=taken.bin href="/answer/a?text=x">.</a>`, "render: {steps: [click: a]}", "none."},
	})
	expect(t, r.see(t, s.URL+"/redirect?to="+file, ""), "error: refuses to go")
	_ = filepath.WalkDir(folder, func(path string, _ os.DirEntry, _ error) error {
		if strings.Contains(path, "taken") || strings.Contains(path, "crdownload") {
			t.Errorf("the page has left %s", path)
		}
		return nil
	})
	r.pool.Close()
	if left, _ := os.ReadDir(folder); len(left) != 1 {
		t.Errorf("the browser has left %v", left)
	}
}

func TestNothingPassesFromOneRenderingToTheNext(t *testing.T) {
	t.Parallel()
	r := usualRig(t)
	s := newSite(t, home)
	var loads atomic.Int32
	s.HandleFunc("/cached", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "max-age=3600")
		w.Header().Set("Set-Cookie", "session=ada; Max-Age=3600")
		fmt.Fprint(w, loads.Add(1))
	})
	url := s.page(`<script>(async () => {
		const found = [await get('/echo'), localStorage.length, (await indexedDB.databases()).length, (await caches.keys()).length, await get('/cached'), await get('/cached')]
		localStorage.user = 'ada'; indexedDB.open('ada'); await caches.open('ada')
		out.append(found.join(), await get('/echo'))
	})()</script>`)
	expect(t, r.see(t, url, "css: '#out'"), "[|||],0,0,0,1,1[session=ada|||]")
	expect(t, r.see(t, url, "css: '#out'"), "[|||],0,0,0,2,2[session=ada|||]")
	if r.logged("started") != 1 {
		t.Errorf("the browser was not reused: %q", r.events)
	}
}

func credentialsStayAtHome(t *testing.T, r *rig) {
	s := newSite(t, home)
	far := newSite(t, otherSite)
	url := s.page(`<script>Promise.all([get('/echo', {method: 'POST', body: 'sent'}), get('` + far.URL + `/echo'), get('/redirect?to=` + far.URL + `/echo')])
		.then(all => out.append(all.join(''), navigator.language))</script>`)
	url = strings.Replace(url, "://", "://a:b@", 1)
	expect(t, r.see(t, url, "headers: {Cookie: 'id=7', X-Key: k, Accept-Language: 'de;q=0.9'}"), "[id=7|k|Basic YTpi|sent][|||][|||]de")
}

func TestTheKeysOfARequestHoldInABrowser(t *testing.T) {
	t.Parallel()
	r := usualRig(t)
	credentialsStayAtHome(t, r)

	secure := unstartedSite(t, home)
	secure.StartTLS()
	url := secure.page(`<script>get('/answer/a?text=trusted').then(a => out.append(a))</script>`)
	ca := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw})
	expect(t, r.see(t, url, ""), "error: tls.ca")
	expect(t, r.see(t, url, fmt.Sprintf("tls: {ca: %q}", ca)), "trusted")

	// A proxy of the query's own gets plain requests, and tunnels for all else.
	proxy := unstartedSite(t, home)
	var tunnels atomic.Int32
	proxy.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.Method == http.MethodConnect && req.Header.Get("Proxy-Authorization") == "Basic YTpi" {
			tunnels.Add(1)
		}
		w.Header().Set("Content-Type", "text/html")
		_, _ = io.WriteString(w, `by proxy<script>new WebSocket('ws://' + location.host)</script>`)
	})
	proxy.Start()
	expect(t, r.see(t, newSite(t, otherSite).URL+"/a", "proxy: "+strings.Replace(proxy.URL, "://", "://a:b@", 1)), "by proxy")
	if tunnels.Load() == 0 {
		t.Error("the WebSocket did not go through the proxy")
	}
}

func TestAPageCannotUseTheAPIOfAPeerWithoutAKey(t *testing.T) {
	t.Parallel()
	r := usualRig(t)
	for _, start := range []func(*site){func(s *site) { s.Start() }, func(s *site) { s.StartTLS() }} {
		peer := unstartedSite(t, home)
		peer.HandleFunc("/", func(w http.ResponseWriter, req *http.Request) {
			if !netguard.RefuseOutbound(w, req) {
				t.Error("a request came without the mark")
			}
		})
		start(peer)
		expect(t, r.see(t, peer.URL+"/v1/queries", "tls: {insecure: true}"), "error: peer without a key")
		if peer.TLS == nil {
			expect(t, r.see(t, peer.URL+"/v1/queries", ""), "error: peer without a key")
		}
	}
}

// startRemote starts a browser as its own operator might, with none of our confinement.
func startRemote(t *testing.T) browser.Program {
	profile := t.TempDir()
	command := exec.Command(installed(t).String(), "--headless", "--no-sandbox", "--remote-debugging-port=0", "--user-data-dir="+profile,
		// It is not to call its maker, or the local network.
		"--proxy-server=127.0.0.1:0", "--disable-background-networking", "--disable-features=MediaRouter,WebRtcHideLocalIpsWithMdns")
	stopWithTest(t, command)
	var port string
	eventually(t, "the browser listens", func() bool {
		written, _ := os.ReadFile(filepath.Join(profile, "DevToolsActivePort"))
		var whole bool
		port, _, whole = strings.Cut(string(written), "\n")
		return whole
	})
	program, err := browser.Find("ws://127.0.0.1:"+port, false)
	if err != nil {
		t.Fatal(err)
	}
	return program
}

func TestARemoteBrowsersRequestsPassTheGuardButNotItsWebRTC(t *testing.T) {
	t.Parallel()
	r := newRig(t, strict, browser.Config{Program: startRemote(t)})
	credentialsStayAtHome(t, r)
	s := newSite(t, home)
	far := newSite(t, otherSite).page(`<script>get('/answer/a?text=far').then(a => out.append(a))</script>`)
	expect(t, r.see(t, s.page(`<iframe src=`+far+`></iframe>`), ""), "far")
	w := newWatched(t)
	expect(t, r.see(t, pageThatReachesFor(s, w), "render: {wait: 3s}"), "tried")
	expect(t, r.see(t, s.URL+"/redirect?to="+w.URL, ""), "error: loopback address")
	w.paths.Range(func(way, _ any) bool {
		t.Errorf("%s got through", way)
		return true
	})
	// The manual says so. It also shows that the local test would notice.
	if w.packets.Load() == 0 {
		t.Error("no packet of WebRTC came")
	}
}
