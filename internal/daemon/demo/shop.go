package demo

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
)

// shop is a small invented web shop with two pages, a JSON API and a news feed.
type shop struct {
	*httptest.Server

	mu     sync.Mutex
	prices map[string]float64
	news   []string
}

// scriptedPage has no price until its banner has been clicked away.
const scriptedPage = `<!doctype html><title>Sample shop</title>
<body style="font: 40px sans-serif; margin: 2em"><main>We use cookies. <button class="accept">Accept</button></main>
<script>
document.querySelector(".accept").onclick = async () => {
  const { name, price } = await (await fetch("/api/tripod")).json();
  document.querySelector("main").innerHTML = "<h1>" + name + "</h1><p class=price>$" + price.toFixed(2);
};
</script>`

func openShop() *shop {
	s := &shop{prices: map[string]float64{"camera": 129, "lens": 240, "tripod": 60}, news: []string{"We open on Sundays now"}}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /camera", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><title>Sample shop</title><h1>Pocket camera</h1><p class="price">$%.2f</p>`, s.prices["camera"])
	})
	mux.HandleFunc("GET /api/lens", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"name": "Wide lens", "price": %.2f}`, s.prices["lens"])
	})
	mux.HandleFunc("GET /tripod", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, scriptedPage) })
	mux.HandleFunc("GET /api/tripod", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"name": "Travel tripod", "price": %.2f}`, s.prices["tripod"])
	})
	mux.HandleFunc("GET /news", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `<rss version="2.0"><channel><title>Shop news</title>`)
		for i, title := range slices.Backward(s.news) {
			fmt.Fprintf(w, `<item><guid>news-%d</guid><title>%s</title></item>`, i, title)
		}
		fmt.Fprint(w, `</channel></rss>`)
	})
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		mux.ServeHTTP(w, r)
	}))
	return s
}

func (s *shop) setPrice(product string, price float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.prices[product] = price
}

func (s *shop) announce(title string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.news = append(s.news, title)
}
