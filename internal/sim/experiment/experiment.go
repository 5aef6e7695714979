// Package experiment reruns the papers' experiments on the protocol code that
// ships, and writes their results as CSV and SVG.
package experiment

import (
	"encoding/csv"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
)

// Experiment is one paper's set of measurements.
type Experiment struct {
	Summary string
	// Run measures, and hands each result to the lab as soon as it has it.
	Run func(lab *Lab) error
}

// experiments holds each experiment by its name on the command line.
var experiments = map[string]Experiment{
	"cup":           {"CUP against PCX on a grid and on the ring, by size and query rate", cupScale},
	"cup-workloads": {"CUP's policies, reduced capacity, Pareto arrivals and Zipf keys", cupWorkloads},
	"dhtrie":        {"DHTrie: messages for a document by four methods, and filtering load under splits", runDHTrie},
	"gosskip":       {"GosSkip: hops and noise of event routing, in a settled list and a growing one", runGosSkip},
	// A name of 20 pairs is about a hundred simulated messages, so each figure is
	// an experiment of its own.
	"matrices":         {"Load balancing matrices: registrations that succeed, with and without partitions", matrixRegistrations},
	"matrices-costs":   {"Load balancing matrices: messages for a registration and a query", matrixCosts},
	"matrices-queries": {"Load balancing matrices: queries that succeed, with and without optimisation", matrixQueries},
	"matrices-spread":  {"Load balancing matrices: how evenly peers hold names", matrixSpread},
	"peercq":           {"PeerCQ: placement of continual queries against the grouping factor", runPeerCQ},
	"ring":             {"The ring: hops, state and upkeep traffic as it grows", runRing},
}

// Names lists the experiments.
func Names() []string { return slices.Sorted(maps.Keys(experiments)) }

// Named returns one of Names.
func Named(name string) Experiment { return experiments[name] }

// Lab is an experiment's settings, and where its results go.
type Lab struct {
	Seed uint64
	// Small asks for a size that takes a second or two and still shows the trends.
	Small bool
	// Corpus is a file of real text, for the experiment that needs one.
	Corpus string
	// Dir receives the files, and Out the tables and progress. Either may be unset.
	Dir      string
	Out, Log io.Writer
	// Tables holds the results so far, by name.
	Tables map[string]*Table
}

// Progress says what the experiment is doing.
func (l *Lab) Progress(format string, args ...any) {
	if l.Log != nil {
		fmt.Fprintf(l.Log, format+"\n", args...)
	}
}

// Table is one result: a number for each column in each row. A row may have a
// label, which names the series that it belongs to.
type Table struct {
	Name    string
	Columns []string
	Rows    []Row
}

// Row is one measurement.
type Row struct {
	Series string
	Values []float64
}

// NewTable starts a result. Its name becomes that of its file.
func NewTable(name string, columns ...string) *Table { return &Table{Name: name, Columns: columns} }

// Add appends a row.
func (t *Table) Add(series string, values ...float64) {
	if len(values) != len(t.Columns) {
		panic(fmt.Sprintf("experiment: %d values for the %d columns of %s", len(values), len(t.Columns), t.Name))
	}
	t.Rows = append(t.Rows, Row{series, values})
}

// Column lists one column's values in the rows of a series.
func (t *Table) Column(series, column string) (values []float64) {
	i := slices.Index(t.Columns, column)
	for _, row := range t.Rows {
		if row.Series == series {
			values = append(values, row.Values[i])
		}
	}
	return values
}

func (t *Table) series() (names []string) {
	for _, row := range t.Rows {
		if !slices.Contains(names, row.Series) {
			names = append(names, row.Series)
		}
	}
	return names
}

func (t *Table) cells() [][]string {
	cells := [][]string{append([]string{"series"}, t.Columns...)}
	for _, row := range t.Rows {
		line := []string{row.Series}
		for _, value := range row.Values {
			line = append(line, formatNumber(value))
		}
		cells = append(cells, line)
	}
	return cells
}

// formatNumber keeps whole numbers whole, and four digits of the others.
func formatNumber(value float64) string {
	if value != float64(int64(value)) {
		value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', 4, 64), 64)
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

// Report keeps a table, prints it, and writes it and its plots to files.
func (l *Lab) Report(t *Table, plots ...Plot) error {
	if l.Tables == nil {
		l.Tables = map[string]*Table{}
	}
	l.Tables[t.Name] = t
	if l.Out != nil {
		out := tabwriter.NewWriter(l.Out, 0, 0, 2, ' ', 0)
		fmt.Fprintf(out, "\n%s\n", t.Name)
		for _, line := range t.cells() {
			fmt.Fprintln(out, strings.Join(line, "\t"))
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
	if l.Dir == "" {
		return nil
	}
	var text strings.Builder
	if err := csv.NewWriter(&text).WriteAll(t.cells()); err != nil {
		return err
	}
	files := map[string]string{t.Name + ".csv": text.String()}
	for _, plot := range plots {
		files[plot.Name+".svg"] = plot.svg(t)
	}
	if err := os.MkdirAll(l.Dir, 0o755); err != nil {
		return err
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(l.Dir, name), []byte(content), 0o644); err != nil {
			return err
		}
	}
	return nil
}
