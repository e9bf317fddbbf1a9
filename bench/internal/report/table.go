package report

import (
	"encoding/csv"
	"fmt"
	"strconv"
	"strings"
)

// Table is rows of text under a header.
type Table struct {
	Header []string
	Rows   [][]string
	// Keys is the number of leading columns that tell the rows apart. 0 is 1.
	Keys int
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
		return t.Text(DefaultWidth)
	}
	return out.String()
}

var (
	markdown = strings.NewReplacer(
		`\`, `\\`, "|", `\|`, "*", `\*`, "_", `\_`, "`", "\\`", "<", "&lt;", "&", "&amp;", "[", `\[`, "$", `\$`,
		"\n", " ",
	)
	latex = strings.NewReplacer(
		`\`, `\textbackslash{}`, "&", `\&`, "%", `\%`, "$", `\$`, "#", `\#`, "_", `\_`, "{", `\{`, "}", `\}`,
		"~", `\textasciitilde{}`, "^", `\textasciicircum{}`, "<", `\textless{}`, ">", `\textgreater{}`,
		"|", `\textbar{}`, "[", "{[}", "±", `$\pm$`, "λ", `$\lambda$`, "\n", " ",
	)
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
	_, notNumber := strconv.ParseFloat(text, 64)
	if notNumber != nil && len(text) > 1 && strings.ContainsRune("=+-@\t\r", rune(text[0])) {
		return "'" + text
	}
	return text
}
