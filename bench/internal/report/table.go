package report

import (
	"encoding/csv"
	"fmt"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
)

// Table is rows of text under a header.
type Table struct {
	Header []string
	Rows   [][]string
}

// Add appends a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

func (t *Table) lines() [][]string { return append([][]string{t.Header}, t.Rows...) }

// Formats lists what Render takes.
func Formats() []string { return []string{"text", "csv", "markdown", "latex"} }

// Render writes the table in one of the Formats. Whatever the cells hold stays text.
func (t *Table) Render(format string) string {
	var out strings.Builder
	switch format {
	case "csv":
		writer := csv.NewWriter(&out)
		for _, row := range t.lines() {
			_ = writer.Write(escaped(row, Cell)) // a Builder cannot fail
		}
		writer.Flush()
	case "markdown":
		for i, row := range t.lines() {
			fmt.Fprintf(&out, "| %s |\n", strings.Join(escaped(row, markdown.Replace), " | "))
			if i == 0 {
				out.WriteString(strings.Repeat("|---", len(row)) + "|\n")
			}
		}
	case "latex":
		fmt.Fprintf(&out, "\\begin{tabular}{l%s}\n\\hline\n", strings.Repeat("r", len(t.Header)-1))
		for i, row := range t.lines() {
			fmt.Fprintf(&out, "%s \\\\\n", strings.Join(escaped(row, latex.Replace), " & "))
			if i == 0 || i == len(t.Rows) {
				out.WriteString("\\hline\n")
			}
		}
		out.WriteString("\\end{tabular}\n")
	default:
		writer := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
		for _, row := range t.lines() {
			_, _ = fmt.Fprintln(writer, strings.Join(row, "\t"))
		}
		_ = writer.Flush()
	}
	return out.String()
}

var (
	markdown = strings.NewReplacer(`\`, `\\`, "|", `\|`, "*", `\*`, "_", `\_`, "`", "\\`", "<", "&lt;", "&", "&amp;", "[", `\[`, "$", `\$`)
	latex    = strings.NewReplacer(`\`, `\textbackslash{}`, "&", `\&`, "%", `\%`, "$", `\$`, "#", `\#`, "_", `\_`, "{", `\{`, "}", `\}`,
		"~", `\textasciitilde{}`, "^", `\textasciicircum{}`, "<", `\textless{}`, ">", `\textgreater{}`, "|", `\textbar{}`, "[", "{[}", "±", `$\pm$`)
)

func escaped(row []string, escape func(string) string) []string {
	cells := make([]string, len(row))
	for i, cell := range row {
		cells[i] = escape(cell)
	}
	return cells
}

// Cell puts an apostrophe before text that a spreadsheet would run as a formula.
func Cell(text string) string {
	if _, err := strconv.ParseFloat(text, 64); err != nil && len(text) > 1 && strings.ContainsRune("=+-@\t\r", rune(text[0])) {
		return "'" + text
	}
	return text
}

// Exact writes a number so that it reads back to the same bits, and NaN as nothing.
func Exact(v float64) string {
	if math.IsNaN(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}

// Digits writes a number with that many significant digits.
func Digits(v float64, digits int) string {
	if size := math.Abs(v); size >= 1 && size < 1e6 {
		digits = max(digits, int(math.Log10(size*1.05))+1)
	}
	return strconv.FormatFloat(v, 'g', digits, 64)
}

// Percent writes a share as a percentage.
func Percent(share float64) string { return Digits(100*share, 3) + " %" }

// Seconds writes a time.
func Seconds(time float64) string { return Digits(time, 4) + " s" }

// Or formats a number that may not exist.
func Or(v *float64, format func(float64) string, absent string) string {
	if v == nil {
		return absent
	}
	return format(*v)
}

// Short writes a number with three significant digits.
func Short(v float64) string { return Digits(v, 3) }

// Long writes a number with six significant digits.
func Long(v float64) string { return Digits(v, 6) }

// Matrix writes rows as [1 2; 3 4].
func Matrix(rows [][]float64, format func(float64) string) string {
	lines := make([]string, len(rows))
	for i, row := range rows {
		for _, v := range row {
			lines[i] += " " + format(v)
		}
	}
	return "[" + strings.Join(lines, ";")[1:] + "]"
}
