package report

import (
	"bytes"
	"fmt"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	_ "gonum.org/v1/plot/vg/vgpdf" // registers the format
	_ "gonum.org/v1/plot/vg/vgsvg" // registers the format
)

// Figure is panels in a grid, as wide as a paper's text.
type Figure struct {
	Name, Caption string
	Columns       int // 0 is 1
	Panels        []Panel
	// OneLegend shows the first panel's legend alone, for panels that share it.
	OneLegend bool
}

// Panel is one pair of axes. Points that its axes cannot show leave gaps.
type Panel struct {
	Title, XLabel, YLabel string
	LogX, LogY            bool
	Series                []Series
	Bands                 []Band
	Heat                  *Heat
	// XNames label the positions 0, 1, … instead of numbers.
	XNames []string
	// XTicks, unless it is nil, lists the only values that are labelled, such as the sizes that were timed.
	XTicks []float64
	// PercentY labels shares in percent.
	PercentY bool
	// EqualAxes gives a unit the same length on both linear axes, for paths in the plane.
	EqualAxes bool
	// XRange, unless it is empty, is in view even where there are no points.
	XRange [2]float64
	// YRange, unless it is empty, cuts the view.
	YRange [2]float64
}

// Series is a line. One without a label stays out of the legend.
type Series struct {
	Label           string
	X, Y            []float64
	Colour          int // Grey, or an index into the palette
	Dashed, Markers bool
	NoLine          bool
	// Low and High, unless they are nil, are the ends of each point's error bar.
	Low, High []float64
}

// Band is the area between two lines.
type Band struct {
	X, Low, High []float64
	Colour       int
}

// Grey is the colour of reference lines.
const Grey = -1

// palette is Okabe and Ito's, which stays distinct for colour-blind readers, with two more.
var palette = []color.NRGBA{
	{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255},
	{86, 180, 233, 255}, {0, 0, 0, 255}, {120, 70, 30, 255}, {110, 60, 170, 255},
}

func colourOf(index int) color.NRGBA {
	if index == Grey {
		return color.NRGBA{90, 90, 90, 255}
	}
	return palette[index%len(palette)]
}

const (
	figureWidth = 6.5 * vg.Inch
	maxLegend   = 14
)

func styled(style *text.Style, size vg.Length) {
	style.Font = font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// Render draws the figure as "svg" or "pdf".
func (f *Figure) Render(format string) (_ []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the figure %s cannot be drawn: %v", f.Name, cause)
		}
	}()
	columns := max(f.Columns, 1)
	rows := (len(f.Panels) + columns - 1) / columns
	height := 2.1 * vg.Inch
	if rows == 1 {
		height = 2.9 * vg.Inch
	}
	canvas, err := draw.NewFormattedCanvas(figureWidth, vg.Length(rows)*height, format)
	if err != nil {
		return nil, err
	}
	f.draw(draw.New(canvas), rows, columns)
	var out bytes.Buffer
	_, err = canvas.WriteTo(&out)
	if format == "svg" {
		// Arial and Helvetica have the same widths, for readers who lack the font.
		const family = "font-family:Liberation Sans"
		return bytes.ReplaceAll(out.Bytes(), []byte(family+";"), []byte(family+",Arial,Helvetica,sans-serif;")), err
	}
	return out.Bytes(), err
}

// draw aligns the panels in a grid, with their keys in a margin on the right.
func (f *Figure) draw(whole draw.Canvas, rows, columns int) {
	paint(whole, whole.Rectangle, color.White)
	plots := make([][]*plot.Plot, rows)
	for i := range plots {
		plots[i] = make([]*plot.Plot, columns)
	}
	keys, margin := make([]key, len(f.Panels)), vg.Length(4)
	for i, panel := range f.Panels {
		p, key, width := panel.build()
		plots[i/columns][i%columns] = p
		if i == 0 || !f.OneLegend {
			keys[i], margin = key, max(margin, width)
		}
	}
	tiles := draw.Tiles{Rows: rows, Cols: columns, PadX: 10, PadY: 10, PadTop: 4, PadBottom: 4, PadLeft: 4, PadRight: 6}
	areas := plot.Align(plots, tiles, draw.Crop(whole, 0, -margin, 0, 0))
	for i, panel := range f.Panels {
		p, area := plots[i/columns][i%columns], areas[i/columns][i%columns]
		if panel.EqualAxes && !panel.LogX && !panel.LogY {
			equalise(p, p.DataCanvas(area).Size())
		}
		p.Draw(area)
		if keys[i] != nil {
			area.Min.X, area.Max.X, area.Max.Y = whole.Max.X-margin+2, whole.Max.X, area.Max.Y-12
			keys[i].Draw(area)
		}
	}
}
