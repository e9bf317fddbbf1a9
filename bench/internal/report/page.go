// Package report shows one page of text, tables and figures on a terminal, and as
// self-contained HTML with the figures beside it as SVG and PDF.
package report

import (
	_ "embed" // for the page's template
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"strings"

	"github.com/lqgames/pace/bench/internal/outdir"
)

// Page is a titled list of blocks.
type Page struct {
	Title  string
	Blocks []Block
}

// Block has one of its fields set, beside Detail or Brief.
type Block struct {
	Heading, Text, Warning string
	Table                  *Table
	Figure                 *Figure
	// Detail keeps the block off the terminal, and Brief out of the HTML.
	Detail, Brief bool
}

// Heading starts a section.
func (p *Page) Heading(text string) { p.Blocks = append(p.Blocks, Block{Heading: text}) }

// Textf adds a paragraph.
func (p *Page) Textf(format string, args ...any) {
	p.Blocks = append(p.Blocks, Block{Text: fmt.Sprintf(format, args...)})
}

// Warnf adds a paragraph that stands out.
func (p *Page) Warnf(format string, args ...any) {
	p.Blocks = append(p.Blocks, Block{Warning: fmt.Sprintf(format, args...)})
}

// Table adds a table, and returns it to be filled.
func (p *Page) Table(header ...string) *Table {
	table := &Table{Header: header}
	p.Blocks = append(p.Blocks, Block{Table: table})
	return table
}

// Figure adds a figure.
func (p *Page) Figure(figure Figure) {
	p.Blocks = append(p.Blocks, Block{Figure: &figure, Detail: true})
}

// Details keeps what add adds off the terminal.
func (p *Page) Details(add func()) {
	first := len(p.Blocks)
	add()
	for i := range p.Blocks[first:] {
		p.Blocks[first+i].Detail = true
	}
}

// String is the page for a terminal.
func (p *Page) String() string {
	parts := []string{p.Title + "\n"}
	for _, block := range p.Blocks {
		switch {
		case block.Detail:
		case block.Table != nil:
			parts = append(parts, block.Table.Render("text"))
		case block.Warning != "":
			parts = append(parts, wrap("Note: "+block.Warning))
		default:
			parts = append(parts, wrap(block.Heading+block.Text))
		}
	}
	return strings.Join(parts, "\n")
}

func wrap(text string) string {
	var out strings.Builder
	for line := range strings.SplitSeq(text, "\n") {
		indent := ""
		if strings.HasPrefix(line, " ") {
			indent = "    "
		}
		for len(line) > 110 {
			cut := strings.LastIndexByte(line[:110], ' ')
			if cut <= len(indent) {
				break
			}
			out.WriteString(line[:cut] + "\n")
			line = indent + line[cut+1:]
		}
		out.WriteString(line + "\n")
	}
	return out.String()
}

//go:embed page.html
var pageTemplate string

// Save writes report.html, and each figure as SVG and PDF.
func (p *Page) Save(folder outdir.Folder) error {
	images := map[*Figure]template.URL{}
	for _, block := range p.Blocks {
		if block.Figure == nil {
			continue
		}
		for _, format := range []string{"pdf", "svg"} {
			content, err := block.Figure.Render(format)
			if err == nil {
				err = folder.Write(block.Figure.Name+"."+format, content)
			}
			if err != nil {
				return err
			}
			// As an image, an SVG can neither run a script nor load anything.
			images[block.Figure] = template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(content))
		}
	}
	layout, err := template.New("page").Funcs(template.FuncMap{"image": func(f *Figure) template.URL { return images[f] }}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	return folder.Stream("report.html", func(w io.Writer) error { return layout.Execute(w, p) })
}
