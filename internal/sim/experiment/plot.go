package experiment

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

// Plot draws one column of a table against another, with a line for each series.
type Plot struct {
	// Name becomes that of the file.
	Name, Title string
	// X and Y are columns, whose names label the axes.
	X, Y       string
	LogX, LogY bool
}

// The drawing area within the picture, in pixels.
const (
	plotWidth, plotHeight                   = 720, 380
	plotLeft, plotRight, plotTop, plotFloor = 72, 530, 44, 324
)

// Okabe and Ito's colours, which colour-blind readers can tell apart.
var palette = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999"}

// axis maps values to pixels between its first and last tick.
type axis struct {
	ticks    []float64
	log      bool
	from, to float64
}

func newAxis(values []float64, log bool, from, to float64) axis {
	a := axis{log: log, from: from, to: to}
	values = slices.DeleteFunc(values, func(v float64) bool { return !a.shows(v) })
	if len(values) == 0 {
		values = []float64{1}
	}
	lo, hi := slices.Min(values), slices.Max(values)
	if log {
		for power := math.Floor(math.Log10(lo)); len(a.ticks) < 2 || a.ticks[len(a.ticks)-1] < hi; power++ {
			a.ticks = append(a.ticks, math.Pow(10, power))
		}
		return a
	}
	lo = min(lo, 0)
	rough := max(hi-lo, 1e-9) / 6
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= rough {
			step *= factor
			break
		}
	}
	for n := math.Floor(lo / step); len(a.ticks) < 2 || a.ticks[len(a.ticks)-1] < hi; n++ {
		a.ticks = append(a.ticks, n*step)
	}
	return a
}

func (a axis) shows(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) && (!a.log || v > 0) }

func (a axis) pixel(v float64) float64 {
	lo, hi := a.ticks[0], a.ticks[len(a.ticks)-1]
	if a.log {
		v, lo, hi = math.Log(v), math.Log(lo), math.Log(hi)
	}
	return a.from + (v-lo)/(hi-lo)*(a.to-a.from)
}

func (p Plot) svg(t *Table) string {
	var xs, ys []float64
	for _, series := range t.series() {
		xs, ys = append(xs, t.Column(series, p.X)...), append(ys, t.Column(series, p.Y)...)
	}
	x, y := newAxis(xs, p.LogX, plotLeft, plotRight), newAxis(ys, p.LogY, plotFloor, plotTop)

	var out strings.Builder
	text := func(x, y float64, attributes, s string) {
		fmt.Fprintf(&out, `<text x="%.1f" y="%.1f" %s>%s</text>`+"\n", x, y, attributes, html.EscapeString(s))
	}
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" font-family="sans-serif" font-size="12">`+"\n", plotWidth, plotHeight)
	out.WriteString(`<rect width="100%" height="100%" fill="white"/>` + "\n")
	text(plotLeft, 24, `font-size="15" font-weight="bold"`, p.Title)
	for _, tick := range x.ticks {
		fmt.Fprintf(&out, `<path d="M%.1f %d V%d" stroke="#e4e4e4"/>`+"\n", x.pixel(tick), plotTop, plotFloor)
		text(x.pixel(tick), plotFloor+17, `text-anchor="middle"`, formatNumber(tick))
	}
	for _, tick := range y.ticks {
		fmt.Fprintf(&out, `<path d="M%d %.1f H%d" stroke="#e4e4e4"/>`+"\n", plotLeft, y.pixel(tick), plotRight)
		text(plotLeft-6, y.pixel(tick)+4, `text-anchor="end"`, formatNumber(tick))
	}
	text((plotLeft+plotRight)/2, plotFloor+40, `text-anchor="middle"`, strings.ReplaceAll(p.X, "_", " "))
	text(-(plotTop+plotFloor)/2, 16, `text-anchor="middle" transform="rotate(-90)"`, strings.ReplaceAll(p.Y, "_", " "))
	for i, series := range t.series() {
		colour, points := palette[i%len(palette)], ""
		ys := t.Column(series, p.Y)
		for j, value := range t.Column(series, p.X) {
			if x.shows(value) && y.shows(ys[j]) {
				points += fmt.Sprintf("%.1f,%.1f ", x.pixel(value), y.pixel(ys[j]))
				fmt.Fprintf(&out, `<circle cx="%.1f" cy="%.1f" r="2.5" fill="%s"/>`+"\n", x.pixel(value), y.pixel(ys[j]), colour)
			}
		}
		fmt.Fprintf(&out, `<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`+"\n", points, colour)
		text(plotRight+14, float64(plotTop+12+18*i), `fill="`+colour+`"`, series)
	}
	return out.String() + "</svg>\n"
}
