package browser_test

import (
	"bytes"
	"fmt"
	"image/jpeg"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/coder/websocket"

	"github.com/peercq/peercq/internal/source/browser"
)

type pageCase struct{ name, markup, keys, want string }

func runPages(t *testing.T, r *rig, s *site, pages []pageCase) {
	cases := map[string]func(*testing.T){}
	for _, c := range pages {
		cases[c.name] = func(t *testing.T) { expect(t, r.see(t, s.page(c.markup), c.keys), c.want) }
	}
	together(t, cases)
}

func TestAPageIsReadOnlyOnceItIsDrawn(t *testing.T) {
	t.Parallel()
	r := usualRig(t)
	s := newSite(t, home)
	s.HandleFunc("/socket", func(w http.ResponseWriter, req *http.Request) {
		conn, err := websocket.Accept(w, req, nil)
		if err == nil {
			_ = conn.Write(req.Context(), websocket.MessageText, []byte("pushed"))
			<-conn.CloseRead(req.Context()).Done()
		}
	})
	const ticks = `<p id=clock></p><script>setInterval(() => clock.textContent = Date.now(), 100)</script>`
	runPages(t, r, s, []pageCase{
		{"a chain of slow requests", `<script>get('/answer/a?after=1s&text=one').then(a => { out.append(a); return get('/answer/b?after=1s&text=two') }).then(b => out.append(b))</script>`, "", "onetwo"},
		{"a request slower than the patience", `<script>out.append('half'); get('/answer/a?after=8s&text=whole').then(a => out.textContent = a)</script>`, "", "whole"},
		{"a body that comes late", `<script>out.append('half'); get('/answer/a?stall=2s&text=whole').then(a => out.textContent = a)</script>`, "", "whole"},
		{"a body that nobody reads", `<script>fetch('/answer/a?text=x'); out.append('done')</script>`, "", "done"},
		{"a timer", `<script>out.append('half'); setTimeout(() => out.textContent = 'whole', 2000)</script>`, "", "whole"},
		{"rows that trickle in", `<script>let n = 0; const id = setInterval(() => { out.append(++n); if (n == 4) clearInterval(id) }, 700)</script>`, "", "1234"},
		{"an item later than the patience", `<script>setTimeout(() => out.innerHTML = '<b>12</b>', 8000)</script>`, "css: b", "12"},
		{"a placeholder", `<b>Loading…</b><script>setTimeout(() => document.querySelector('b').textContent = 12, 8000)</script>`, "css: b", "12"},
		{"a worker's request", `<script>new Worker(URL.createObjectURL(new Blob(["fetch(location.origin + '/answer/a?after=2s&text=worked').then(r => r.text()).then(t => postMessage(t))"]))).onmessage = e => out.textContent = e.data; out.append('half')</script>`, "", "worked"},
		{"a WebSocket", `<script>out.append('half'); new WebSocket('ws://' + location.host + '/socket').onmessage = e => out.textContent = e.data</script>`, "", "pushed"},
		{"a script that leads on", `<script>out.append('wait'); setTimeout(() => location = '/answer/a?text=there', 900)</script>`, "", "there"},
		{"a clock beside the item", ticks + `<b>12</b>`, "css: b", "12"},
		{"polling and a stream", `<script>new EventSource('/answer/s?type=text/event-stream&stall=1m'); const poll = () => get('/answer/p?after=300ms&text=12').then(a => { out.textContent = a; poll() }); poll()</script>`, "", "12"},
		{"a dialog", `<script>alert('hello'); out.append(confirm('sure?'))</script>`, "", "true"},
		{"a request that never ends", `<script>out.append('half'); get('/answer/held?after=1m&token=abc')</script>`, "timeout: 8s", "error: still waiting for 127.0.0.1:…/answer/held; …render.wait_for"},
		{"the same with wait_for", `<script>out.append('whole'); get('/answer/held?after=1m')</script>`, "render: {wait_for: '#out'}", "whole"},
		{"a page that keeps growing", `<script>setInterval(() => out.append('more '), 100)</script>`, "timeout: 9s", "error: still being drawn"},
		{"data that fails", `<script>get('/answer/list?status=503').then(() => out.append('0 offers'))</script>`, "", "error: half drawn…/answer/list…503"},
		{"data that fails once", `<script>get('/answer/list?status=503').then(() => get('/answer/list?text=3')).then(a => out.append(a))</script>`, "", "3"},
		{"a placeholder that stays", `Loading...`, "timeout: 8s", `error: "Loading...", so the page has not been drawn`},
		{"a blank page", `<script>throw 1</script>`, "timeout: 8s\ncss: '#out'", "error: left it blank"},
	})
}

func TestTheDOMHasShadowRootsAndFrames(t *testing.T) {
	t.Parallel()
	r := usualRig(t)
	s := newSite(t, home)
	far := newSite(t, otherSite)
	inner := s.page(`<script>out.innerHTML = '<b>near</b>'</script>`)
	outer := far.page(`<iframe src="` + inner + `"></iframe><script>get('/answer/a?after=1s&text=far').then(a => out.innerHTML = '<b>' + a + '</b>')</script>`)
	const card = `<x-card><i slot=name>Camera</i><u>unslotted</u></x-card>
		<script>document.querySelector('x-card').attachShadow({mode: 'closed'}).innerHTML = '<h2><slot name=name></slot></h2><p class=price>12</p>'</script>`
	runPages(t, r, s, []pageCase{
		{"a closed shadow root", card, "", "Camera\n12"},
		{"a selector into it", card, "css: x-card .price", "12"},
		{"frames of two sites", `<b>top</b><iframe id=f src="` + outer + `"></iframe>`, "css: b", "top\nfar\nnear"},
		{"a selector into a frame", `<b>top</b><iframe id=f src="` + inner + `"></iframe>`, "css: '#f b'", "near"},
		{"what a style sheet hides", `<style>.off {display: none}</style><p class=off>Sold out<p>In stock<details><summary>More</summary>folded</details><noscript>Enable scripts</noscript>`, "", "In stock\nMore\nfolded"},
		{"text that looks like markup", `<script>out.textContent = '<b>1</b> & é'</script>`, "", "<b>1</b> & é"},
		{"data that a script adds", `<h1>Camera</h1><script>const s = document.createElement('script'); s.type = 'application/ld+json'; s.text = '{"@type": "Product", "name": "Camera", "offers": {"price": "12.50", "priceCurrency": "EUR"}}'; out.append(s)</script>`, "css: script[type]\njq: .offers.price", "12.50"},
		{"the same zone and window everywhere", `<script>out.append([new Date(0).getHours(), navigator.language, innerWidth].join())</script>`, "render: {viewport: 400x700}", "0,en-US,400"},
	})
	expect(t, r.see(t, s.page(`<script>out.append(location.hash)</script>`)+"#/orders/7", ""), "#/orders/7")
	expect(t, r.see(t, s.URL+`/answer/a?type=application/json&text={"n":7}`, "jq: .n"), "7")
}

func TestAWrongAnswerIsAFailure(t *testing.T) {
	t.Parallel()
	r := usualRig(t)
	s := newSite(t, home)
	gone := newSite(t, home)
	gone.Close()
	s.HandleFunc("/login", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `<html><title>Sign in</title><form><input type=password></form>`)
	})
	cases := map[string]func(*testing.T){}
	for url, want := range map[string]string{
		s.URL + "/answer/a?status=404&text=<p>Gone":              "error: 404 Not Found",
		s.URL + "/answer/a?status=500":                           "error: 500 Internal Server Error",
		s.URL + "/answer/a?type=application/zip&text=PK":         "error: a file to download",
		s.page(`<script>location = '/login?next=/x'</script>`):   "error: sign-in page",
		s.page(`<script>location = '` + gone.URL + `'</script>`): "error: connection refused",
		gone.URL: "error: connection refused",
	} {
		cases[want+url[len(url)-3:]] = func(t *testing.T) { expect(t, r.see(t, url, ""), want) }
	}
	together(t, cases)
	expect(t, r.see(t, s.URL+"/answer/a?status=404", "accept_status: [404]\ncss: b"), "404 Not Found")
	expect(t, r.see(t, s.URL+"/answer/a?after=1m", "timeout: 2s"), "error: gave no answer in 2s")
}

func TestSteps(t *testing.T) {
	t.Parallel()
	r := usualRig(t)
	s := newSite(t, home)
	banner := newSite(t, otherSite).page(`<button onclick="parent.postMessage('agreed', '*')">Agree</button>`)
	const form = `<form action=/answer/a><input id=zip name=text value=old></form>`
	steps := func(list string) string { return "render: {steps: [" + list + "]}\n" }
	runPages(t, r, s, []pageCase{
		{"a real click", `<button hidden></button><button onclick="const real = event.isTrusted; get('/answer/a?after=1s&text=12').then(a => out.append(a, real))">x</button>`, steps(`click: button`) + "css: '#out'", "12true"},
		{"a click by text in another site's frame", `<iframe src="` + banner + `"></iframe><script>onmessage = e => out.append(e.data)</script>`, steps(`click: '//button[.="Agree"]'`) + "css: '#out'", "agreed"},
		{"a click in a closed shadow root", `<p id=host></p><script>host.attachShadow({mode: 'closed'}).innerHTML = '<button onclick="out.append(1)">x</button>'</script>`, steps(`click: button`) + "css: '#out'", "1"},
		{"a link to a new tab", `<a target=_blank href="/answer/a?text=there">go</a>`, steps(`click: a`), "there"},
		{"fill and press", form, steps(`fill: {css: '#zip', value: 0150}, press: Enter`), "0150"},
		{"a date", `<input type=date onchange="out.append(this.value)">`, steps(`fill: {css: input, value: 2027-03-01}`), "2027-03-01"},
		{"select", `<select onchange="out.append(this.value)"><option>Sweden<option value=no>Norway</select>`, steps(`select: {css: select, value: Norway}`) + "css: '#out'", "no"},
		{"scroll", `<p style="height: 5000px"></p><p id=end>.</p><script>new IntersectionObserver(e => e[0].isIntersecting && out.append('more')).observe(end)</script>`, steps(`scroll: bottom`) + "css: '#out'", "more"},
		{"goto", `here`, steps(`goto: '/answer/a?text=there'`), "there"},
		{"eval", ``, steps(`eval: 'out.append(await get("/answer/a?text=1"))', eval: 'new Promise(r => setTimeout(r, 300)).then(() => out.append(2))', eval: 'out.append(3)'`), "123"},
		{"an optional step", `whole`, steps(`{click: .banner, optional: true}`), "whole"},
		{"no such element", `<h1>Closed for repairs</h1>`, steps(`wait_for: h1, click: button.accept`) + "timeout: 8s", `error: step 2 (click "button.accept"): nothing matched within 8s; the page at 127.0.0.1:…shows "Closed for repairs"`},
		{"a disabled one", `<button disabled>Buy</button>`, steps(`click: button`) + "timeout: 8s", "error: step 1 …it is disabled"},
		{"no such option", `<select><option>Sweden</select>`, steps(`select: {css: select, value: Norway}`) + "timeout: 8s", "error: no such option, only Sweden"},
		{"a script that throws", `text`, steps(`eval: 'missing()'`), `error: step 1 (eval "missing()"): ReferenceError: missing is not defined`},
		{"a goto that fails", `text`, steps(`goto: '/answer/a?status=404&text=<p>Gone'`), `error: step 1 (goto…404 Not Found…"Gone"`},
		{"a secret that the page repeats", `<input oninput="out.textContent = 'Wrong: ' + this.value">`, steps(`fill: {css: input, value: 'hunter 2'}, click: a`) + "timeout: 8s", `error: step 2…shows "Wrong: ***"`},
	})
}

func TestQueriesShareARenderingAndFailAlone(t *testing.T) {
	t.Parallel()
	r := usualRig(t)
	s := newSite(t, home)
	var loads atomic.Int32
	s.HandleFunc("/count", func(http.ResponseWriter, *http.Request) { loads.Add(1) })
	url := s.page(`<body style="background: red"><b>1</b><script>get('/count'); setTimeout(() => out.innerHTML = '<i>2</i>', 1000)</script>`)
	result := r.check(t, query(t, url, "css: b"), query(t, url, "css: i\nrender: {screenshot: true}"), query(t, url, "css: u\ntimeout: 10s"))
	plain, pictured, lacking := result.Finding(0).Seen, result.Finding(1).Seen, result.Finding(2).Seen
	if loads.Load() != 1 || plain.Text != "1" || pictured.Text != "2" || !strings.Contains(lacking.Error, "match") {
		t.Fatalf("%d loads gave %q, %q and %q", loads.Load(), plain.Text+plain.Error, pictured.Text, lacking.Error)
	}
	if plain.Screenshot != nil {
		t.Error("a query that wants no screenshot got one")
	}
	picture, err := jpeg.Decode(bytes.NewReader(pictured.Screenshot))
	if err != nil {
		t.Fatal(err, pictured.Doubt)
	}
	red, green, _, _ := picture.At(600, 400).RGBA()
	if picture.Bounds().Dx() != 1280 || red < 0xf000 || green > 0x1000 {
		t.Errorf("the picture has the size %v and the colour %v", picture.Bounds(), picture.At(600, 400))
	}
}

func TestAScreenshotOfNoiseStaysWithinItsLimit(t *testing.T) {
	t.Parallel()
	url := newSite(t, home).page(`noise<canvas id=c width=1260 height=1500></canvas><script>
		const image = new ImageData(1260, 1500); image.data.forEach((_, i) => image.data[i] = i % 4 == 3 ? 255 : Math.random() * 256); c.getContext('2d').putImageData(image, 0, 0)</script>`)
	seen := usualRig(t).check(t, query(t, url, "render: {screenshot: true}")).Finding(0).Seen
	if size := len(seen.Screenshot); size == 0 || size > browser.MaxScreenshotBytes {
		t.Errorf("it has %d bytes (%s%s)", size, seen.Error, seen.Doubt)
	}
}
