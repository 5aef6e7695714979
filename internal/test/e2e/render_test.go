package e2e

import (
	"bytes"
	"image/jpeg"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/peercq/peercq/internal/test/testring"
)

func hasBrowser() bool {
	_, err := exec.LookPath("chromium")
	return err == nil
}

const scriptedShop = `<!doctype html><input id=zip><button>Show</button><main></main><script>
document.querySelector("button").onclick = async () => {
  const price = await (await fetch("/price")).text();
  document.querySelector("main").innerHTML = zip.value === "0150" ? "<b>" + price + "</b>" : "No delivery to " + zip.value;
}</script>`

func TestARingWithOneBrowserWatchesAScriptedPage(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	ring := testring.New(t)
	p := ring.Add("--browser", "off")
	site := testring.NewSite(t)
	url := site.Set("/shop", scriptedShop)
	site.Set("/price", "129")
	steps := []string{"--render-step", "fill=#zip=>0150", "--render-step", "click=button", "--css", "b"}
	if got := p.Ctl(append([]string{"cq", "try", url, "--browser-no-sandbox", "-o", "table"}, steps...)...); got != "129\n" {
		t.Errorf("cq try gives %q", got)
	}

	p.Ctl(append([]string{"cq", "add", "shop", url, "--render-screenshot", "--paused"}, steps...)...)
	lacking := p.TryCtl("cq", "check", "shop")
	if !strings.Contains(lacking.Stdout+lacking.Stderr, "has a browser: install Chromium") {
		t.Errorf("without a browser: %+v", lacking)
	}
	withBrowser := ring.Add("--browser-no-sandbox")
	ring.Settle()
	for _, price := range []string{"129", "95"} {
		site.Set("/price", price)
		testring.Eventually(t, func() error {
			checked := p.TryCtl("cq", "check", "shop")
			return testring.Expect(checked.Status == 0 && strings.Contains(p.TryCtl("cq", "show", "shop").Stdout, price), "%+v", checked)
		})
	}
	file := filepath.Join(t.TempDir(), "shop.jpg")
	p.Ctl("cq", "show", "shop", "--save-screenshot", file)
	saved, _ := os.ReadFile(file)
	if _, err := jpeg.Decode(bytes.NewReader(saved)); err != nil {
		t.Errorf("the screenshot: %v", err)
	}
	p.Ctl("cq", "edit", "shop", "--render")
	if exported := p.Ctl("cq", "export"); strings.Contains(exported, "0150") || !strings.Contains(exported, "***") {
		t.Errorf("the export is %s", exported)
	}

	// The API takes the file's short form.
	asked, err := http.Post("http://"+p.HTTP+"/v1/try", "application/json", strings.NewReader(`{"query": {"render" : true, "url": "`+url+`"}}`))
	testring.Must(t, err)
	defer asked.Body.Close()
	if asked.StatusCode != http.StatusOK {
		t.Errorf("render: true gives %s", asked.Status)
	}

	b.do(chromedp.Navigate("http://" + p.HTTP + "/#/query?name=shop"))
	b.see("code", "fill=#zip=>***")
	b.until(`(() => { const newest = document.querySelector("a[data-key^=version]"); newest?.click(); return newest !== null })()`)
	b.see("figcaption", "Before")
	b.until(`[...document.querySelectorAll(".pictures img")].filter((img) => img.naturalWidth === 1280).length === 2`)
	b.review("screenshots")

	// The preview is made by the other peer, with the secret that the form does not have.
	site.Set("/price", "77")
	before := withBrowser.Metric("peercq_browser_renderings_total")
	b.do(chromedp.Navigate("http://" + p.HTTP + "/#/edit?name=shop"))
	b.press("button", "Preview")
	b.see("#preview pre", "77")
	b.see("#preview figcaption", "As the browser shows it")
	b.review("rendered-preview")
	if withBrowser.Metric("peercq_browser_renderings_total") <= before {
		t.Error("the ring's browser has not made the preview")
	}
}
