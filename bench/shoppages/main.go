// Command shoppages measures how well the items price and stock read real product pages.
//
//	go run ./bench/shoppages [-part development|held-out|all] [-bare] [-v] FOLDER
//
// FOLDER has KEY.html or KEY.html.gz for each page, and truth.json:
//
//	{"KEY": {"url": "https://…", "price": ["19.99"], "availability": ["InStock"]}}
//
// Any of a page's labels is right, and a page without one should give no value. The
// pages are read as files, in UTF-8. Nothing is fetched.
package main

import (
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"log"
	"maps"
	"math"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/peercq/peercq/internal/source/extract"
)

var (
	part    = flag.String("part", "development", "which shops to read: development (two thirds), held-out or all")
	bare    = flag.Bool("bare", false, "disable JSON-LD, microdata and OpenGraph, to measure the reading of pages without them")
	verbose = flag.Bool("v", false, "list each page that is not read right, or with a doubt")
)

// label is the truth about one page.
type label struct {
	URL          string   `json:"url"`
	Price        []string `json:"price"`
	Availability []string `json:"availability"`
}

func (l label) shop() string {
	parsed, err := url.Parse(l.URL)
	if err != nil {
		return l.URL
	}
	return strings.TrimPrefix(parsed.Hostname(), "www.")
}

// part splits by shop, since one shop's pages share their template.
func (l label) part() string {
	if sha256.Sum256([]byte(l.shop()))[0]%3 == 0 {
		return "held-out"
	}
	return "development"
}

func (l label) hasPrice(price float64) bool {
	return slices.ContainsFunc(l.Price, func(text string) bool {
		want, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
		return err == nil && math.Abs(want-price) < 0.005
	})
}

// hasStock counts a pre-order and a back order as in stock: labels have only the two.
func (l label) hasStock(text string) bool {
	if text == "out of stock" {
		return slices.Contains(l.Availability, "OutOfStock")
	}
	return slices.Contains(l.Availability, "InStock")
}

// tally counts the outcomes of one row.
type tally struct{ right, wrong, wrongWithDoubt, notFound int }

func (t *tally) add(result extract.Result, err error, isRight, isLabelled bool) (outcome string) {
	switch {
	case err == nil && isRight || err != nil && !isLabelled:
		t.right++
		return "right"
	case err != nil:
		t.notFound++
		return "not found"
	case result.Doubt != "":
		t.wrongWithDoubt++
	}
	t.wrong++
	return "wrong"
}

type measurement struct {
	price, stock *extract.Extractor
	shops        map[string]bool
	// soldOut is the stock of the pages that are labelled out of stock, and others that of the rest.
	prices, stocks, soldOut, others tally
}

func main() {
	log.SetFlags(0)
	flag.Parse()
	if flag.NArg() != 1 || !slices.Contains([]string{"development", "held-out", "all"}, *part) {
		log.Fatal("usage: shoppages [-part development|held-out|all] [-bare] [-v] FOLDER")
	}
	if err := run(flag.Arg(0)); err != nil {
		log.Fatal(err)
	}
}

func run(folder string) error {
	encoded, err := os.ReadFile(filepath.Join(folder, "truth.json"))
	if err != nil {
		return err
	}
	var labels map[string]label
	err = json.Unmarshal(encoded, &labels)
	if err != nil {
		return fmt.Errorf("truth.json: %w", err)
	}
	m := measurement{shops: map[string]bool{}}
	m.price, err = extract.Compile(extract.Item{Price: true})
	if err != nil {
		return err
	}
	m.stock, err = extract.Compile(extract.Item{Stock: true})
	if err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(labels)) {
		if *part != "all" && labels[key].part() != *part {
			continue
		}
		page, err := readPage(filepath.Join(folder, key+".html"))
		if err != nil {
			return err
		}
		m.read(key, page, labels[key])
	}
	return m.print()
}

func readPage(path string) ([]byte, error) {
	file, err := os.Open(path + ".gz")
	if errors.Is(err, fs.ErrNotExist) {
		return os.ReadFile(path)
	}
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	unzipped, err := gzip.NewReader(file)
	if err != nil {
		return nil, fmt.Errorf("%s.gz: %w", path, err)
	}
	return io.ReadAll(unzipped)
}

var structuredData = regexp.MustCompile(`(?i)ld\+json|\bitem(?:prop|scope|type)\b|\btypeof=|\bproperty=["']?(?:price|avail)|(?:og|product):(?:price|sale_price|availability)`)

func (m *measurement) read(key string, page []byte, truth label) {
	if *bare {
		page = structuredData.ReplaceAll(page, []byte("x"))
	}
	m.shops[truth.shop()] = true
	doc := extract.NewDocument(extract.Source{Body: page, ContentType: "text/html; charset=utf-8", URL: truth.URL})
	tell := func(outcome string, want []string, result extract.Result, err error) {
		if *verbose && (outcome != "right" || result.Doubt != "") {
			fmt.Printf("%.8s %s: %s: %q for %q, from %s; doubt: %s; error: %v\n", key, truth.shop(), outcome, result.Text, want, result.Origin, result.Doubt, err)
		}
	}

	result, err := m.price.Extract(doc)
	tell(m.prices.add(result, err, truth.hasPrice(result.Number), len(truth.Price) > 0), truth.Price, result, err)

	result, err = m.stock.Extract(doc)
	isRight := truth.hasStock(result.Text)
	isLabelled := len(truth.Availability) > 0
	tell(m.stocks.add(result, err, isRight, isLabelled), truth.Availability, result, err)
	group := &m.others
	if slices.Equal(truth.Availability, []string{"OutOfStock"}) {
		group = &m.soldOut
	}
	group.add(result, err, isRight, isLabelled)
}

func (m *measurement) print() error {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintf(table, "%s, %d shops\tpages\tright\twrong\tof these, with a doubt\tnot found\n", *part, len(m.shops))
	for _, row := range []struct {
		name string
		tally
	}{{"price", m.prices}, {"stock", m.stocks}, {"  labelled out of stock", m.soldOut}, {"  the others", m.others}} {
		_, _ = fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\t%d\n", row.name, row.right+row.wrong+row.notFound, row.right, row.wrong, row.wrongWithDoubt, row.notFound)
	}
	return table.Flush()
}
