package released

import (
	"cmp"
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
)

var trailingComma = regexp.MustCompile(`,\s*([}\]])`)

// FromJSONLD reads the first product that has offers. It forgives line breaks in
// strings, trailing commas and comment wrappers, and skips a block beyond repair.
func FromJSONLD(blocks []string) Offer {
	var things []any
	for _, block := range blocks {
		var root any
		if json.Unmarshal([]byte(block), &root) == nil || json.Unmarshal(repair(block), &root) == nil {
			things = appendThings(things, root)
		}
	}
	byID := map[string]map[string]any{}
	for _, thing := range things {
		if id := text(thing, "@id"); id != "" && len(thing.(map[string]any)) > 1 {
			byID[id] = thing.(map[string]any)
		}
	}
	// Products come first: a page may also offer a newsletter or a delivery.
	for _, productsOnly := range []bool{true, false} {
		for _, thing := range things {
			if productsOnly && !hasType(thing, "Product") {
				continue
			}
			var offer Offer
			offer.addThing(thing, byID, 0)
			if offer != (Offer{}) {
				return offer
			}
		}
	}
	return Offer{}
}

func repair(block string) []byte {
	for _, wrapper := range []string{"<![CDATA[", "]]>"} {
		block = strings.Replace(block, wrapper, "", 1)
	}
	start, end := strings.IndexAny(block, "{["), strings.LastIndexAny(block, "}]")
	if start < 0 || end < start {
		return nil
	}
	block = strings.Map(func(r rune) rune { return max(r, ' ') }, block[start:end+1])
	return []byte(trailingComma.ReplaceAllString(block, "$1"))
}

// appendThings lists what the page is about, and not the related products that
// it mentions in lists.
func appendThings(things []any, value any) []any {
	for _, thing := range each(value) {
		if object, ok := thing.(map[string]any); ok {
			things = append(things, object)
			for _, key := range []string{"@graph", "mainEntity", "object"} {
				things = appendThings(things, object[key])
			}
		}
	}
	return things
}

// maxLinks bounds the references that are followed, which may form a cycle.
const maxLinks = 4

func (o *Offer) addThing(thing any, byID map[string]map[string]any, depth int) {
	object, ok := thing.(map[string]any)
	if !ok || depth > maxLinks {
		return
	}
	if target := byID[text(object, "@id")]; target != nil && len(object) == 1 {
		object = target
		// Each is read once, or a few references could stand for billions.
		delete(byID, text(object, "@id"))
	}
	currency := text(object, "priceCurrency")
	o.addStock(text(object, "availability"))
	if price := cmp.Or(text(object, "price"), text(object, "lowPrice")); price != "" {
		o.addPrice(price, currency, machineMark)
	} else {
		for _, specification := range each(object["priceSpecification"]) {
			if isAskingPrice(specification) {
				o.addPrice(text(specification, "price"), cmp.Or(text(specification, "priceCurrency"), currency), machineMark)
			}
		}
	}
	for _, key := range []string{"offers", "Offers", "hasVariant"} {
		for _, inner := range each(object[key]) {
			o.addThing(inner, byID, depth+1)
		}
	}
}

// isAskingPrice is false for a price that is struck through or suggested, one
// for members only, and a charge for delivery or payment.
func isAskingPrice(specification any) bool {
	object, _ := specification.(map[string]any)
	kind := lastSegment(text(object, "priceType"))
	return (kind == "" || kind == "SalePrice") && object["validForMemberTier"] == nil && !hasType(object, "Charge")
}

// each lists a property's values: JSON-LD writes a single one without its array.
func each(value any) []any {
	if list, ok := value.([]any); ok || value == nil {
		return list
	}
	return []any{value}
}

func text(thing any, key string) string {
	object, _ := thing.(map[string]any)
	for _, value := range each(object[key]) {
		switch value := value.(type) {
		case string:
			return value
		case float64:
			return strconv.FormatFloat(value, 'f', -1, 64)
		case map[string]any:
			return cmp.Or(text(value, "@value"), text(value, "@id"))
		}
	}
	return ""
}

func hasType(thing any, word string) bool {
	object, _ := thing.(map[string]any)
	for _, kind := range each(object["@type"]) {
		if name, ok := kind.(string); ok && strings.Contains(name, word) {
			return true
		}
	}
	return false
}
