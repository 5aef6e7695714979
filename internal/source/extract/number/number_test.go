package number

import (
	"math"
	"math/rand/v2"
	"testing"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

func mark(r rune) func() rune { return func() rune { return r } }

func TestSpellingsThatNeedNoLanguage(t *testing.T) {
	for text, want := range map[string]float64{
		"1.299,00 €": 1299, "$1,299.50": 1299.5, "CHF 1'299.–": 1299, "1’299.90": 1299.9, "2 475,50": 2475.5, "2\u202f475 kr": 2475,
		"1.234.567": 1234567, "1,234,567": 1234567, "₹12,34,567.50": 1234567.5, "Rs.99": 99, "19€99": 19.99, "99€79€": 99, "1.299,- Kč": 1299,
		"0,125": 0.125, "0.125": 0.125, "1234.567": 1234.567, "12,5 %": 12.5, "3.14159": 3.14159, "$.99": 0.99, "wait...5": 5,
		"-5 °C": -5, "−3,5": -3.5, "-$4.20": -4.2, "$-4.20": -4.2, "-R$ 7": -7, "-.5": -0.5, "气温-5度": -5, "low: –2": -2,
		"A-5": 5, "Tea - 5": 5, "10-20": 10, "2026-03-02": 2026, "1,2,3": 1, "v1.2.3": 1.2, "5 10": 5, "2026 100": 2026, "12, 13": 12,
		"１２，３４５，６７８円": 12345678, "١٬٢٩٩٫٥": 1299.5, "१२३": 123, "1.5e3": 1500, "2E-2 m": 0.02, "3e4f": 3, "5 eggs": 5, "1.299.95": 1299.95,
	} {
		for _, decimal := range ".," {
			if got, ok := First(text, mark(decimal)); !ok || got != want {
				t.Errorf("%q with %c: got %v, %v; want %v", text, decimal, got, ok, want)
			}
		}
	}
	for _, text := range []string{"", "sold out", "-.", "1e999"} {
		if got, ok := First(text, mark('.')); ok {
			t.Errorf("%q gave %v", text, got)
		}
	}
}

func TestAmbiguousSpellingsFollowTheLanguage(t *testing.T) {
	for tag, comma := range map[string]bool{"": false, "en-GB": false, "de": true, "de-CH": false, "pt_BR": true, "es-MX": false, "FR": true, "?": false} {
		dotted, _ := First("1.299", mark(MarkOf(tag)))
		commaed, _ := First("1,299", mark(MarkOf(tag)))
		if comma {
			dotted, commaed = commaed, dotted
		}
		if dotted != 1.299 || commaed != 1299 {
			t.Errorf("%q: got %v and %v", tag, dotted, commaed)
		}
	}
}

func TestReadsWhatEachLocaleWrites(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, tag := range []string{"en", "en-IN", "de", "de-CH", "de-AT", "fr", "es", "pt-BR", "ru", "sv", "pl", "tr", "ja", "hi", "bn", "ar-EG", "fa"} {
		printer := message.NewPrinter(language.MustParse(tag))
		for range 200 {
			decimals := random.IntN(4)
			want := float64(random.Int64N(int64(math.Pow10(1+random.IntN(11))))) / math.Pow10(decimals)
			text := printer.Sprintf([]string{"%.0f", "%.1f", "%.2f", "%.3f"}[decimals], want)
			if got, _ := First(text, mark(MarkOf(tag))); got != want {
				t.Fatalf("%s: %q gave %v, want %v", tag, text, got, want)
			}
		}
	}
}

func FuzzFirst(f *testing.F) {
	f.Add("-R$ 1.299,50e3")
	f.Add("12,34,567€99")
	f.Fuzz(func(t *testing.T, text string) {
		got, ok := First(text, mark(','))
		if math.IsNaN(got) || math.IsInf(got, 0) {
			t.Fatalf("%q gave %v", text, got)
		}
		if again, okAgain := First(text+" | 7", mark(',')); ok && (!okAgain || again != got) {
			t.Fatalf("%q gave %v, but %v with more text behind it", text, got, again)
		}
	})
}
