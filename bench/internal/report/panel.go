package report

import (
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// key stands beside a panel: a legend or a colour bar.
type key interface{ Draw(draw.Canvas) }

// legend is a plot's legend that knows the width that it needs.
type legend struct {
	plot.Legend
	entries int
	width   vg.Length
}

func (l *legend) add(label string, thumbnails ...plot.Thumbnailer) {
	l.Add(label, thumbnails...)
	l.entries++
	// Browsers draw the text a little wider than it measures here.
	l.width = max(l.width, 1.15*l.TextStyle.Width(label)+26)
}

// build returns the plot, and its key with the width that it needs.
func (panel Panel) build() (*plot.Plot, key, vg.Length) {
	p := plot.New()
	p.Title.Text = clipped(panel.Title, 70)
	p.X.Label.Text, p.Y.Label.Text = clipped(panel.XLabel, 70), clipped(panel.YLabel, 36)
	styled(&p.Title.TextStyle, 9)
	if panel.Heat != nil {
		p.Add(panel.Heat)
		panel.finishAxes(p)
		nameAxis(&p.Y, panel.Heat.YNames)
		return p, panel.Heat, colourBarWidth
	}
	p.Add(&plotter.Grid{Vertical: gridLine, Horizontal: gridLine})
	legend := panel.addData(p)
	panel.finishAxes(p)
	return p, legend, legend.width
}

func (panel Panel) addData(p *plot.Plot) *legend {
	key := &legend{Legend: plot.NewLegend()}
	styled(&key.TextStyle, 7.5)
	key.Top, key.Left, key.ThumbnailWidth, key.Padding = true, true, 14, 2.5
	floor := math.Inf(-1)
	if panel.LogY && panel.YRange == [2]float64{} {
		floor = logFloor(panel.Series)
	}
	for _, band := range panel.Bands {
		panel.addBand(p, band, floor)
	}
	unlisted := 0
	for _, series := range panel.Series {
		switch thumbnails := panel.addSeries(p, series, floor); {
		case series.Label == "":
		case key.entries < maxLegend:
			key.add(clipped(series.Label, 34), thumbnails...)
		default:
			unlisted++
		}
	}
	if unlisted > 0 {
		key.add(fmt.Sprintf("and %d more", unlisted))
	}
	if floor > 0 {
		key.add("far below the axis", &plotter.Scatter{GlyphStyle: strayGlyph(colourOf(Grey))})
	}
	return key
}

func (panel Panel) finishAxes(p *plot.Plot) {
	room := 0.01
	if panel.XTicks != nil {
		room = 0.05
	}
	if panel.XRange != [2]float64{} {
		p.X.Min, p.X.Max = min(p.X.Min, panel.XRange[0]), max(p.X.Max, panel.XRange[1])
	}
	finishAxis(&p.X, panel.LogX, room)
	finishAxis(&p.Y, panel.LogY, 0.04)
	if panel.YRange != [2]float64{} {
		p.Y.Min, p.Y.Max = panel.YRange[0], panel.YRange[1]
	} else if panel.LogY {
		p.Y.Scale = centredLog{} // The room at both ends keeps the data off their mean.
	}
	if panel.PercentY {
		p.Y.Tick.Marker = percentTicks{p.Y.Tick.Marker}
	}
	if panel.XTicks != nil {
		p.X.Tick.Marker = ticksAt(panel.XTicks, panel.LogX)
	}
	if panel.XNames != nil {
		nameAxis(&p.X, panel.XNames)
	}
}

var gridLine = draw.LineStyle{Color: color.Gray{Y: 228}, Width: 0.4}

func clipped(label string, length int) string {
	if runes := []rune(label); len(runes) > length {
		return string(runes[:length-3]) + "..."
	}
	return label
}

// shows reports whether an axis has a place for the value. The bounds keep the axis's own arithmetic finite.
func shows(v float64, log bool) bool { return math.Abs(v) < 1e150 && (!log || v > 1e-150) }

// addSeries draws a series, with no point under the floor, and returns its sample for the legend.
func (panel Panel) addSeries(p *plot.Plot, series Series, floor float64) (thumbnails []plot.Thumbnailer) {
	line := draw.LineStyle{Color: colourOf(series.Colour), Width: 1}
	glyph := draw.GlyphStyle{Color: line.Color, Radius: 1.7, Shape: draw.CircleGlyph{}}
	if series.Dashed {
		line.Dashes, line.Width = []vg.Length{3.5, 2}, 0.9
		glyph.Shape = draw.RingGlyph{}
	}
	panel.addErrorBars(p, series)
	var run plotter.XYs
	for i := 0; i <= len(series.X); i++ {
		if i < len(series.X) && shows(series.X[i], panel.LogX) && shows(series.Y[i], panel.LogY) {
			point := plotter.XY{X: series.X[i], Y: max(series.Y[i], floor)}
			if series.Y[i] < floor {
				p.Add(&plotter.Scatter{XYs: plotter.XYs{point}, GlyphStyle: strayGlyph(line.Color)})
			}
			run = append(run, point)
			continue
		}
		if len(run) > 1 && !series.NoLine {
			p.Add(&plotter.Line{XYs: run, LineStyle: line})
		}
		if len(run) > 0 && (series.Markers || len(series.X) == 1) {
			p.Add(&plotter.Scatter{XYs: run, GlyphStyle: glyph})
		}
		run = nil
	}
	if !series.NoLine {
		thumbnails = append(thumbnails, &plotter.Line{LineStyle: line})
	}
	if series.Markers {
		thumbnails = append(thumbnails, &plotter.Scatter{GlyphStyle: glyph})
	}
	return thumbnails
}

func (panel Panel) addErrorBars(p *plot.Plot, series Series) {
	bars := &plotter.YErrorBars{LineStyle: draw.LineStyle{Color: colourOf(series.Colour), Width: 0.6}, CapWidth: 4}
	for i := range min(len(series.Low), len(series.High)) {
		low, high := series.Low[i], series.High[i]
		if shows(series.X[i], panel.LogX) && shows(low, panel.LogY) && shows(high, panel.LogY) {
			// Measured from its low end, a bar cannot round to below zero on a logarithmic axis.
			bars.XYs = append(bars.XYs, plotter.XY{X: series.X[i], Y: low})
			bars.YErrors = append(bars.YErrors, struct{ Low, High float64 }{0, high - low})
		}
	}
	if len(bars.XYs) > 0 {
		p.Add(bars)
	}
}

func (panel Panel) addBand(p *plot.Plot, band Band, floor float64) {
	var low, high plotter.XYs
	for i, x := range band.X {
		if shows(x, panel.LogX) && shows(band.Low[i], panel.LogY) && shows(band.High[i], panel.LogY) {
			low = append(low, plotter.XY{X: x, Y: max(band.Low[i], floor)})
			high = append(high, plotter.XY{X: x, Y: max(band.High[i], floor)})
		}
	}
	if len(low) < 2 {
		return
	}
	slices.Reverse(high)
	fill := colourOf(band.Colour)
	fill.A = 45
	noOutline := draw.LineStyle{Color: color.Transparent}
	p.Add(&plotter.Polygon{XYs: []plotter.XYs{append(low, high...)}, Color: fill, LineStyle: noOutline})
}

// downward is a triangle that points off the bottom of a panel.
type downward struct{}

func (downward) DrawGlyph(canvas *draw.Canvas, style draw.GlyphStyle, at vg.Point) {
	r := style.Radius
	corners := []vg.Point{{X: at.X - r, Y: at.Y + r}, {X: at.X + r, Y: at.Y + r}, {X: at.X, Y: at.Y - r}}
	canvas.FillPolygon(style.Color, corners)
}

func strayGlyph(colour color.Color) draw.GlyphStyle {
	return draw.GlyphStyle{Color: colour, Radius: 2.6, Shape: downward{}}
}
