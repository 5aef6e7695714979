package offer

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/number"
)

// example is a page and what it gives. A price or a stock that is empty is not
// checked, and one that starts with "!" is a part of an error.
type example struct {
	name, page, url, language string
	// before is an earlier version of the page, to whose product the reading is held.
	before       string
	price, stock string
	// origin and doubt are parts of those of the stock if that is checked, and else of the price.
	origin, doubt string
}

func open(t testing.TB, page, url, language string) *Page {
	t.Helper()
	tree, err := markup.ParseHTML([]byte(page), nil)
	if err != nil {
		t.Skip(err)
	}
	return FromHTML(tree.Root, "https://shop.example"+url, number.Locale{Language: func() string { return language }}, nil)
}

func check(t *testing.T, examples []example) {
	for _, x := range examples {
		t.Run(x.name, func(t *testing.T) {
			var last Reading
			for _, item := range []struct {
				want  string
				read  func(*Page, string) (Reading, error)
				spell func(Reading) string
			}{
				{x.price, (*Page).Price, func(r Reading) string { return strings.TrimSpace(fmt.Sprint(r.Price, " ", r.Currency)) }},
				{x.stock, (*Page).Stock, func(r Reading) string { return r.Stock.String() }},
			} {
				if item.want == "" {
					continue
				}
				earlier, err := item.read(open(t, x.before, x.url, x.language), "")
				if x.before != "" && (err != nil || earlier.Product == "") {
					t.Fatalf("the earlier page gave %+v, %v", earlier, err)
				}
				last, err = item.read(open(t, x.page, x.url, x.language), earlier.Product)
				cause, fails := strings.CutPrefix(item.want, "!")
				if fails && (err == nil || !strings.Contains(err.Error(), cause)) || !fails && (err != nil || item.spell(last) != item.want) {
					t.Errorf("got %q from %q, %v; want %q", item.spell(last), last.Origin, err, item.want)
				}
			}
			if !strings.Contains(last.Origin, x.origin) || !strings.Contains(last.Doubt, x.doubt) || x.doubt == "" && last.Doubt != "" {
				t.Errorf("got origin %q and doubt %q; want %q and %q", last.Origin, last.Doubt, x.origin, x.doubt)
			}
		})
	}
}

func ld(blocks ...string) (page string) {
	for _, block := range blocks {
		page += `<script type="application/ld+json">` + block + `</script>`
	}
	return page
}

// sells writes an offer, and item a product. More is further members of either.
func sells(price, availability string, more ...string) string {
	return fmt.Sprintf(`{"@type":"Offer","price":%q,"priceCurrency":"EUR","availability":"https://schema.org/%s"%s}`, price, availability, members(more))
}

func item(name, offers string, more ...string) string {
	return fmt.Sprintf(`{"@type":"Product","name":%q,"offers":[%s]%s}`, name, offers, members(more))
}

func members(more []string) string { return strings.Join(append([]string{""}, more...), ",") }

func titled(name string) string { return "<title>" + name + " | Shop</title><h1>" + name + "</h1>" }

func FuzzPage(f *testing.F) {
	f.Add(ld(item("Kettle K2", sells("30", "InStock", `"url":"?variant=2"`), `"isVariantOf":{"@id":"#g"}`))+titled("Kettle K2"), "/k?variant=2", "Kettle\n1\nnew")
	f.Add(titled("Lamp")+`<p class=price><s>$9</s> $<b>7</b><sup>50</sup> € <p>Sold out<button disabled>Add to cart</button><h2>Related</h2><a href=/x><img>$2</a>`, "", "")
	f.Add(`<div itemscope itemtype=Product><h1 itemprop=name>A</h1><p itemprop=offers itemscope><b itemprop=price>1.299 €</b> / kg</div><meta property=og:price content=4>`, "", "")
	f.Add(titled("A")+`<script>m={"variants":[{"id":1,"price":100,"name":"A - S","public_title":"S"}]};x({"name":"A","price":"1.50"})</script>`, "?variant=1", "")
	f.Fuzz(func(t *testing.T, page, url, held string) {
		for _, read := range []func(*Page, string) (Reading, error){(*Page).Price, (*Page).Stock} {
			_, _ = read(open(t, page, url, "de"), held)
			first, err := read(open(t, page, url, "de"), "")
			if err != nil {
				continue
			}
			if first.Price < 0 || math.IsNaN(first.Price) || math.IsInf(first.Price, 0) || first.Origin == "" {
				t.Fatalf("got %+v", first)
			}
			// A page that has not changed must read the same when it is held to its own product.
			again, err := read(open(t, page, url, "de"), first.Product)
			if err != nil || again.Price != first.Price || again.Stock != first.Stock || again.Product != first.Product {
				t.Fatalf("first %+v, then %+v, %v", first, again, err)
			}
		}
	})
}
