package released

import (
	"strings"
	"unicode"
)

// Stock is a product's availability. A greater one is nearer to being delivered.
type Stock int

// The kinds of stock.
const (
	Unknown Stock = iota
	OutOfStock
	BackOrder
	PreOrder
	InStock
)

func (s Stock) String() string {
	return [...]string{"unknown", "out of stock", "back order", "pre-order", "in stock"}[s]
}

// Offer is the best that a product's offers add up to: the lowest price and the
// best stock. Their order on the page therefore changes nothing.
type Offer struct {
	Price    float64
	HasPrice bool
	Currency string
	Stock    Stock
}

// Or fills in from other what the offer lacks.
func (o Offer) Or(other Offer) Offer {
	if !o.HasPrice || o.Price == 0 && other.HasPrice {
		o.Price, o.HasPrice, o.Currency = other.Price, other.HasPrice, other.Currency
	}
	if o.Stock == Unknown {
		o.Stock = other.Stock
	}
	return o
}

// addPrice keeps the lowest price in the first currency. Shops write 0 for a
// variant that they do not sell, so it counts only when there is no other.
func (o *Offer) addPrice(text, currency string, decimalMark func() rune) {
	price, ok := FirstNumber(text, decimalMark)
	currency = strings.ToUpper(strings.TrimSpace(currency))
	if !ok || price < 0 || o.Currency != "" && currency != "" && currency != o.Currency {
		return
	}
	if !o.HasPrice || o.Price == 0 || price > 0 && price < o.Price {
		o.Price, o.HasPrice = price, true
	}
	if len(currency) == 3 {
		o.Currency = currency
	}
}

func (o *Offer) addStock(text string) {
	word := strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, lastSegment(text))
	o.Stock = max(o.Stock, stockWords[word])
}

var stockWords = map[string]Stock{
	"instock": InStock, "limitedavailability": InStock, "onlineonly": InStock, "instoreonly": InStock, "available": InStock,
	"preorder": PreOrder, "presale": PreOrder, "pending": PreOrder,
	"backorder": BackOrder, "madetoorder": BackOrder, "availablefororder": BackOrder,
	"outofstock": OutOfStock, "soldout": OutOfStock, "discontinued": OutOfStock, "reserved": OutOfStock,
	"oos": OutOfStock, "unavailable": OutOfStock,
}

// lastSegment turns https://schema.org/InStock and schema:InStock into InStock.
func lastSegment(name string) string {
	name = strings.TrimRight(name, "/ ")
	return name[strings.LastIndexAny(name, "/:#")+1:]
}

// machineMark is the decimal mark that schema.org and OpenGraph prescribe.
func machineMark() rune { return '.' }
