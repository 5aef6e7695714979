// Package samplepage writes an invented product page for tests and benchmarks.
package samplepage

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
)

// The page's price, and a selector for it.
const (
	Selector = "span.price"
	Price    = "€1,299.00"
)

var vocabulary = strings.Fields(`lens sensor shutter strap bright sharp quiet travel evening street the a with for and
	battery grip viewfinder colour price steady portrait rain pocket dial film light months recommend arrived`)

// Page returns about 50 KB and 1,000 elements: styles, a script with state,
// menus, icons, a table of specifications, reviews and related products.
func Page() []byte {
	random := rand.New(rand.NewPCG(1, 2))
	words := func(n int) string {
		picked := make([]string, n)
		for i := range picked {
			picked[i] = vocabulary[random.IntN(len(vocabulary))]
		}
		return strings.Join(picked, " ")
	}
	var page bytes.Buffer
	section := func(open string, count int, part func(i int) string, end string) {
		page.WriteString(open)
		for i := range count {
			page.WriteString(part(i) + "\n")
		}
		page.WriteString(end + "\n")
	}
	const icon = `<svg viewBox="0 0 16 16" class="icon"><path d="M8 1l2 5h5l-4 3 2 6-5-4-5 4 2-6-4-3h5z"/></svg>`
	link := func(i int) string {
		return fmt.Sprintf(`<li><a href="/c/%d?from=menu&amp;sort=new">%s</a></li>`, i, words(2))
	}

	section(`<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>X100 camera</title><style>`, 90, func(i int) string {
		return fmt.Sprintf(".u%d{margin:%dpx;color:#%06x;display:grid}", i, random.IntN(24), random.IntN(1<<24))
	}, `</style>`)
	section(`<script>window.state=[`, 80, func(i int) string {
		return fmt.Sprintf(`{"sku":%d,"title":%q},`, 1000+i, words(6))
	}, `]</script></head>`)
	section(`<body><header><nav><ul class="menu">`, 60, link, `</ul></nav></header>`)
	section(`<main><div id="product"><h1>X100 camera</h1><p class="offer"><span class="price">`+Price+`</span> with VAT</p>`, 4,
		func(int) string { return "<p>" + words(50) + "</p>" },
		`<form action="/basket"><select name="colour"><option>Black<option>Silver</select><button>Add to basket</button></form></div>`)
	section(`<table id="details">`, 30, func(int) string {
		return "<tr><th>" + words(2) + "</th><td>" + words(3) + "</td></tr>"
	}, `</table>`)
	section(`<section id="reviews">`, 52, func(i int) string {
		return fmt.Sprintf(`<article class="review u%d"><h3>%s</h3>%s<p>%s</p><footer><b>%s</b></footer></article>`,
			i, words(4), icon, words(28), words(1))
	}, `</section>`)
	section(`<section id="related">`, 76, func(i int) string {
		return fmt.Sprintf(`<div class="card"><a href="/p/%d"><img src="/i/%[1]d.jpg" alt=%q></a><span class="card-price">€%d.99</span></div>`,
			i, words(3), 10+random.IntN(400))
	}, `</section></main>`)
	section(`<footer><ul>`, 50, link, `</ul></footer></body></html>`)
	return page.Bytes()
}
