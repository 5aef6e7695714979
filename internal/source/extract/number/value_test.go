package number

import (
	"math"
	"strings"
	"testing"
)

func in(tag string) Locale { return Locale{Language: func() string { return tag }} }

func TestCurrencyAndRegionSettleASeparator(t *testing.T) {
	for _, x := range []struct {
		text, tag string
		want      float64
		doubt     bool
	}{
		{"Rp 87.500", "", 87500, false}, {"Rp87.500,-", "en", 87500, false}, {"IDR 87,500", "id", 87500, false},
		{"129.000₫", "en", 129000, false}, {"129.000 đ", "", 129000, false}, {"18,500원", "de", 18500, false},
		{"¥1,980", "fr", 1980, false}, {"1,980円", "de", 1980, false}, {"12.990 Ft", "en", 12990, false},
		{"$12.990", "es-CL", 12990, false}, {"$12.995 CLP", "en", 12995, false}, {"$ 45.905", "es-CO", 45905, false},
		{"$1,299 MXN", "es", 1299, false}, {"$1,299", "es-MX", 1299, false}, {"$1,299", "es", 1299, true},
		{"$1.299", "es", 1299, false}, {"R$ 1.299", "", 1299, false}, {"Rs. 1,299", "", 1299, false}, {"£1,299", "de", 1299, false},
		{"1.299 kr", "", 1299, true}, {"1.299 €", "de", 1299, false}, {"1.299 €", "en", 1299, true}, {"€1,299", "en", 1299, false},
		{"KWD 1.250", "en", 1.25, false}, {"12,500 TND", "fr", 12.5, false}, {"BHD 1,250", "en", 1250, true},
		{"1,799 €/l", "de", 1.799, false}, {"$3.499/gal", "en", 3.499, false}, {"€1.799 per litre", "en", 1.799, false},
		{"CLP$ 8.995", "en", 8995, false}, {"ARS $3.499", "en", 3499, false}, {"8.995 CLP$", "en", 8995, false}, {"R 1,299", "en-ZA", 1299, true},
		{"$3.499", "en", 3.499, true}, {"$12.990", "en", 12990, true},
		{"1.299 m", "", 1.299, true}, {"1.299 m", "en", 1.299, false}, {"1.299 ft", "en", 1.299, false}, {"1.299 m", "de", 1299, false},
	} {
		got, ok := Value(x.text, in(x.tag))
		if !ok || got.Value != x.want || (got.Doubt != "") != x.doubt {
			t.Errorf("%q in %q: got %v with doubt %q, want %v and doubt %v", x.text, x.tag, got.Value, got.Doubt, x.want, x.doubt)
		}
	}
	got, _ := Value("Rp 87.500", Locale{Decimal: '.'})
	if got.Value != 87.5 || got.Doubt != "" {
		t.Errorf("the user's decimal mark gave %+v", got)
	}
}

func TestTheSitesCountryNamesASharedSign(t *testing.T) {
	for host, want := range map[string]Amount{
		"shop.com.ar": {Value: 3499, Currency: "ARS"}, "TIENDA.CL": {Value: 3499, Currency: "CLP"}, "shop.com.co": {Value: 3499, Currency: "COP"},
		"fuel.ca": {Value: 3.499, Currency: "CAD"}, "fuel.co": {Value: 3.499, Currency: "USD"}, "fuel.io": {Value: 3.499, Currency: "USD"},
		"fuel.de": {Value: 3.499, Currency: "USD"}, "10.0.0.32": {Value: 3.499, Currency: "USD"},
	} {
		locale := in("en-US")
		locale.Country = func() string { return CountryOf(host) }
		if got, _ := Value("$3.499", locale); got.Value != want.Value || got.Currency != want.Currency {
			t.Errorf("at %s: got %+v, want %+v", host, got, want)
		}
	}
}

func TestCentsAfterASpace(t *testing.T) {
	for text, want := range map[string]float64{
		"$64. 85": 64.85, "$64 .85": 64.85, "64 , 85 €": 64.85, "1.837, 32 €": 1837.32, "$1,837. 32": 1837.32, "1. 837,32 €": 1837.32,
		"47€ 90": 47.9, "1 047€ 90 TTC": 1047.9, "R$ 64, 85": 64.85, "$64. 85 USD": 64.85,
		"It costs $64. 85 people have one": 64, "47€ 39€": 47, "47€ 20% off": 47, "47€ 12 avis": 47, "12, 13": 12, "$5.99, 10 left": 5.99, "$5, 100": 5,
	} {
		if got, _ := Value(text, Locale{}); got.Value != want {
			t.Errorf("%q: got %v, want %v", text, got.Value, want)
		}
	}
}

func TestTheOnlyMoneyIsTheValue(t *testing.T) {
	for text, want := range map[string]float64{
		"-20% $79.99": 79.99, "2 offers from $349": 349, "3 Angebote ab 1.299,00 €": 1299, "Pack of 6\n£4.50": 4.5, "2 $5": 5, "2 € 5,50": 5.5,
		"500 g 3,49 €": 3.49, "2点 1,980円": 1980, "5 шт. 890 руб.": 890, "4.5 stars, CHF 19.90": 19.9, "3 st 49 kr": 49, "10 szt. 12,50 zł": 12.5,
		"5€ 20 sold": 5, "3 for US $7": 7, "2 x $5, again $5": 5, "1 day: -$3.50": -3.5,
		"12 left of 40": 12, "3 rooms, 12 ft": 3, "7 and PHP 8": 7, "4 cars 5": 4, "2 TOP 10": 2,
	} {
		if got, _ := Value(text, Locale{}); got.Value != want || got.Doubt != "" {
			t.Errorf("%q: got %+v, want %v", text, got, want)
		}
	}
}

func TestSeveralAmountsLeaveADoubt(t *testing.T) {
	for text, want := range map[string]float64{
		"$10-$20": 10, "€ 5 € 4": 5, "5 € 4 €": 5, "-20%\n$79.99\n$99.99": 79.99, "2 from $349 + $5": 349, "14 seats\n$20\n$30": 14,
	} {
		if got, _ := Value(text, Locale{}); got.Value != want || !strings.Contains(got.Doubt, "several amounts") {
			t.Errorf("%q: got %+v, want %v with a doubt", text, got, want)
		}
	}
}

func TestASpreadsheetsErrorIsNoNumber(t *testing.T) {
	for _, text := range []string{"#DIV/0!", "#¡DIV/0!", "#DEEL/0!", "#ДЕЛ/0!", "#DIVISION/0!", "#JAKO/0!", "#DZIEL/0!", "#DĚLENÍ_NULOU!", "Err:502", "Fehler:522", "#N/A", "Weir #DIV/0!\n2.5"} {
		if got, ok := Value(text, Locale{}); ok {
			t.Errorf("%q gave %v", text, got.Value)
		}
	}
	for text, want := range map[string]float64{"#12": 12, "2.5\n#DIV/0!": 2.5, "Error 502": 502, "#go/12": 12} {
		if got, _ := Value(text, Locale{}); got.Value != want {
			t.Errorf("%q: got %v, want %v", text, got.Value, want)
		}
	}
}

func FuzzValue(f *testing.F) {
	for _, seed := range []string{"-R$ 1.299,50e3", "12,34,567€99", "2 from US $1. 299,00 ,- Kč", "#DIV/0! 47€ 90", "١٬٢٩٩٫٥ ر.س $.5-$1"} {
		f.Add(seed, "es-CL")
	}
	f.Fuzz(func(t *testing.T, text, tag string) {
		end := 0
		for amount := range All(text, in(tag)) {
			if amount.Start < end || amount.End <= amount.Start || amount.End > len(text) || math.IsNaN(amount.Value) || math.IsInf(amount.Value, 0) {
				t.Fatalf("%q gave %+v after %d", text, amount, end)
			}
			end = amount.End
		}
		// Where no money is involved, the plain reader is the naive version.
		got, ok := Value(text, Locale{Decimal: ','})
		want, wantOK := First(text, mark(','))
		if ok && wantOK && !got.IsMoney && got.Value != want {
			t.Fatalf("%q gave %v, but its first number is %v", text, got.Value, want)
		}
	})
}
