package report

import (
	"image/color"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// build returns the plot, and its legend with the width that it needs.
func (panel Panel) build() (p *plot.Plot, legend plot.Legend, width vg.Length) {
	p, legend = plot.New(), plot.NewLegend()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = clipped(panel.Title, 70), clipped(panel.XLabel, 70), clipped(panel.YLabel, 36)
	styled(&p.Title.TextStyle, 9)
	styled(&legend.TextStyle, 7.5)
	legend.Top, legend.Left, legend.ThumbnailWidth, legend.Padding = true, true, 14, 2.5
	if panel.Heat != nil {
		p.Add(panel.Heat)
	} else {
		p.Add(&plotter.Grid{Vertical: gridLine, Horizontal: gridLine})
	}
	for _, band := range panel.Bands {
		panel.addBand(p, band)
	}
	entries := 0
	for _, series := range panel.Series {
		thumbnails := panel.addSeries(p, series)
		if label := clipped(series.Label, 34); label != "" && entries < maxLegend {
			legend.Add(label, thumbnails...)
			width, entries = max(width, 1.15*legend.TextStyle.Width(label)+26), entries+1
		}
	}
	finishAxis(&p.X, panel.LogX, 0.01)
	finishAxis(&p.Y, panel.LogY, 0.04)
	if panel.YRange != [2]float64{} {
		p.Y.Min, p.Y.Max = panel.YRange[0], panel.YRange[1]
	}
	if panel.XNames != nil {
		nameAxis(&p.X, panel.XNames)
	}
	if panel.Heat != nil {
		nameAxis(&p.Y, panel.Heat.YNames)
	}
	return p, legend, width
}

var gridLine = draw.LineStyle{Color: color.Gray{Y: 228}, Width: 0.4}

func clipped(label string, length int) string {
	if runes := []rune(label); len(runes) > length {
		return string(runes[:length-3]) + "..."
	}
	return label
}

func shows(v float64, log bool) bool { return math.Abs(v) < 1e150 && (!log || v > 1e-150) }

func (panel Panel) addSeries(p *plot.Plot, series Series) (thumbnails []plot.Thumbnailer) {
	line := draw.LineStyle{Color: colourOf(series.Colour), Width: 1}
	if series.Dashed {
		line.Dashes, line.Width = []vg.Length{3.5, 2}, 0.9
	}
	glyph := draw.GlyphStyle{Color: line.Color, Radius: 1.7, Shape: draw.CircleGlyph{}}
	if series.Dashed {
		glyph.Shape = draw.RingGlyph{}
	}
	var run plotter.XYs
	for i := 0; i <= len(series.X); i++ {
		if i < len(series.X) && shows(series.X[i], panel.LogX) && shows(series.Y[i], panel.LogY) {
			run = append(run, plotter.XY{X: series.X[i], Y: series.Y[i]})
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

func (panel Panel) addBand(p *plot.Plot, band Band) {
	var low, high plotter.XYs
	for i, x := range band.X {
		if shows(x, panel.LogX) && shows(band.Low[i], panel.LogY) && shows(band.High[i], panel.LogY) {
			low, high = append(low, plotter.XY{X: x, Y: band.Low[i]}), append(high, plotter.XY{X: x, Y: band.High[i]})
		}
	}
	if len(low) < 2 {
		return
	}
	slices.Reverse(high)
	fill := colourOf(band.Colour)
	fill.A = 45
	p.Add(&plotter.Polygon{XYs: []plotter.XYs{append(low, high...)}, Color: fill, LineStyle: draw.LineStyle{Color: color.Transparent}})
}

// finishAxis leaves the given share of room at both ends.
func finishAxis(axis *plot.Axis, log bool, room float64) {
	styled(&axis.Label.TextStyle, 8.5)
	styled(&axis.Tick.Label, 7.5)
	axis.Padding, axis.Tick.Length, axis.Tick.Marker = 2, 4, linearTicks{}
	if axis.Min > axis.Max {
		axis.Min, axis.Max = 1, 1
	}
	switch size := max(math.Abs(axis.Min), math.Abs(axis.Max)); {
	case log:
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, logTicks{}
		if axis.Max < 4*axis.Min {
			axis.Min, axis.Max = axis.Min/2, axis.Max*2
		}
		factor := math.Pow(axis.Max/axis.Min, room)
		axis.Min, axis.Max = axis.Min/factor, axis.Max*factor
	case size < 1e-100:
		axis.Min, axis.Max = -1, 1
	case axis.Max-axis.Min < 1e-4*size:
		axis.Min, axis.Max = axis.Min-size/20, axis.Max+size/20
	default:
		axis.Min, axis.Max = axis.Min-room*(axis.Max-axis.Min), axis.Max+room*(axis.Max-axis.Min)
	}
}

func nameAxis(axis *plot.Axis, names []string) {
	var ticks plot.ConstantTicks
	for i := 0; i < len(names); i += 1 + len(names)/13 {
		ticks = append(ticks, plot.Tick{Value: float64(i), Label: clipped(names[i], 16)})
	}
	axis.Min, axis.Max, axis.Tick.Marker = -0.5, float64(len(names))-0.5, ticks
}

// linearTicks steps by 1, 2 or 5 times a power of ten. The library's default leaves some ranges with two labels.
type linearTicks struct{}

func (linearTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/3.2)))
	for _, factor := range []float64{2, 2.5} {
		if (high-low)/step > 8 {
			step *= factor
		}
	}
	for i := math.Ceil(low/step - 1e-9); i*step <= high+1e-9*step; i++ {
		ticks = append(ticks, plot.Tick{Value: min(max(i*step, low), high), Label: strconv.FormatFloat(i*step+0, 'g', 6, 64)})
	}
	return ticks
}

// logTicks labels at most about seven decades, or 1, 2 and 5 in a short range.
type logTicks struct{}

func (logTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	decades, multiples := math.Log10(high/low), []float64{1}
	if decades < 2.1 {
		multiples = []float64{1, 2, 5}
	}
	stride := math.Ceil(decades / 7)
	for power := stride * math.Floor(math.Log10(low)/stride); power <= math.Log10(high)+1e-9; power += stride {
		for _, multiple := range multiples {
			if v := multiple * math.Pow(10, power); v >= low*(1-1e-9) && v <= high*(1+1e-9) {
				ticks = append(ticks, plot.Tick{Value: min(max(v, low), high), Label: strconv.FormatFloat(v, 'g', 5, 64)})
			}
		}
	}
	return ticks
}
