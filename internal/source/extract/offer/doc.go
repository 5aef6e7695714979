// Package offer finds the price and the stock of the product that a page is about.
//
// It works in three steps, each with its own files:
//
//  1. Gather. JSON-LD (jsonld.go), microdata (microdata.go), OpenGraph (opengraph.go)
//     and scripts (scripts.go) become products with offers (product.go). What a
//     person sees is rendered once (shown.go).
//  2. Choose. The products that are variants of each other form a family, and one
//     family is the page's own (choose.go). A query holds to it by its identity
//     (identity.go). The URL may name one of its variants (variant.go).
//  3. Read. The first source that has a price gives it (price.go), and likewise the
//     stock (stock.go). Without markup, they are the amount that stands with the
//     title (shownprice.go, tax.go), and what the buy button and the words beside it
//     say (button.go, notice.go).
//
// Every word that these look for is in words.go. No rule names a shop, and where
// the evidence is thin the answer is an error or carries a doubt.
package offer
