package report

import (
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Heat is a grid of cells, from pale yellow for the lowest value to dark red for the highest, with a
// colour bar. A cell with no finite value is grey and crossed out. Each shows its label where there is room.
type Heat struct {
	YNames []string
	Values [][]float64 // by rows, from the bottom
	Labels [][]string
	// Log spaces the colours evenly in the logarithm.
	Log bool
	// Good, unless it is 0, is the value under which cells are blue, so that success and failure differ at a glance.
	Good float64
	// Format labels the colour bar. Nil is [Short].
	Format func(float64) string
	// Absent says in the legend what a crossed cell means.
	Absent string
}

// ramp darkens steadily, so that it reads in grey print. It has no green, which would read as "good".
var ramp = []color.NRGBA{
	{255, 250, 214, 255}, {253, 208, 112, 255}, {240, 128, 56, 255}, {190, 40, 40, 255}, {92, 10, 40, 255},
}

// goodRamp runs from the best value up to Good.
var goodRamp = []color.NRGBA{{24, 84, 150, 255}, {96, 164, 208, 255}, {206, 228, 242, 255}}

const (
	// colourBarWidth is the room that the bar and its labels take beside the panel.
	colourBarWidth vg.Length = 66
	swatchSize     vg.Length = 9
	// darkGrey is the lightness under which white text is easier to read than black.
	darkGrey = 125
)

// colour returns the colour at a level of the scale, from 0 to 1.
func (h *Heat) colour(scale plot.Axis, level float64) color.NRGBA {
	if h.Good == 0 {
		return along(ramp, level)
	}
	good := scale.Norm(h.Good)
	if level < good {
		return along(goodRamp, level/good)
	}
	return along(ramp[1:], (level-good)/max(1-good, math.SmallestNonzeroFloat64))
}

func along(ramp []color.NRGBA, level float64) color.NRGBA {
	place := level * float64(len(ramp)-1)
	i := min(int(place), len(ramp)-2)
	mix := func(from, to uint8) uint8 {
		return uint8(math.Round(float64(from) + (place-float64(i))*(float64(to)-float64(from))))
	}
	from, to := ramp[i], ramp[i+1]
	return color.NRGBA{mix(from.R, to.R), mix(from.G, to.G), mix(from.B, to.B), 255}
}

// scale returns an axis that spans the values.
func (h *Heat) scale() plot.Axis {
	axis := plot.New().Y
	for _, row := range h.Values {
		for _, v := range row {
			if shows(v, h.Log) {
				axis.Min, axis.Max = min(axis.Min, v), max(axis.Max, v)
			}
		}
	}
	finishAxis(&axis, h.Log, 0)
	return axis
}

// Plot draws the cells.
func (h *Heat) Plot(canvas draw.Canvas, p *plot.Plot) {
	scale := h.scale()
	x, y := p.Transforms(&canvas)
	style := text.Style{XAlign: text.XCenter, YAlign: text.YCenter, Handler: p.TextHandler}
	styled(&style, 6.5)
	for j, row := range h.Values {
		for i, v := range row {
			cell := vg.Rectangle{
				Min: vg.Point{X: x(float64(i) - 0.5), Y: y(float64(j) - 0.5)},
				Max: vg.Point{X: x(float64(i) + 0.5), Y: y(float64(j) + 0.5)},
			}
			style.Color = color.Black
			if shows(v, h.Log) {
				fill := h.colour(scale, scale.Norm(v))
				paint(canvas, cell, fill)
				if color.GrayModel.Convert(fill).(color.Gray).Y < darkGrey {
					style.Color = color.White
				}
			} else {
				crossOut(canvas, cell)
			}
			if label, size := h.Labels[j][i], cell.Size(); style.Width(label) < size.X && style.Height(label) < size.Y {
				canvas.FillText(style, cell.Min.Add(size.Scale(0.5)), label)
			}
		}
	}
}

func paint(canvas draw.Canvas, area vg.Rectangle, fill color.Color) {
	canvas.SetColor(fill)
	canvas.Fill(area.Path())
}

func crossOut(canvas draw.Canvas, cell vg.Rectangle) {
	paint(canvas, cell, color.Gray{Y: 200})
	line := draw.LineStyle{Color: color.Gray{Y: 240}, Width: 0.7}
	canvas.StrokeLine2(line, cell.Min.X, cell.Min.Y, cell.Max.X, cell.Max.Y)
	canvas.StrokeLine2(line, cell.Min.X, cell.Max.Y, cell.Max.X, cell.Min.Y)
}

// Draw draws the colour bar, and under it the key to the crossed cells.
func (h *Heat) Draw(area draw.Canvas) {
	const bands, keyRoom = 48, 2.2 * swatchSize
	scale, format := h.scale(), h.Format
	if format == nil {
		format = Short
	}
	left, bottom := area.Min.X, area.Min.Y+keyRoom
	height := area.Max.Y - bottom
	for i := range bands {
		// Each band reaches to the top, since bands that only touch leave hairlines in SVG.
		corner := vg.Point{X: left, Y: bottom + height*vg.Length(i)/bands}
		band := vg.Rectangle{Min: corner, Max: vg.Point{X: left + swatchSize, Y: area.Max.Y}}
		paint(area, band, h.colour(scale, float64(i)/(bands-1)))
	}
	style := scale.Tick.Label
	style.XAlign, style.YAlign = text.XLeft, text.YCenter
	for _, tick := range scale.Tick.Marker.Ticks(scale.Min, scale.Max) {
		y := bottom + height*vg.Length(scale.Norm(tick.Value))
		area.StrokeLine2(scale.Tick.LineStyle, left+swatchSize, y, left+swatchSize+2, y)
		area.FillText(style, vg.Point{X: left + swatchSize + 4, Y: y}, format(tick.Value))
	}
	if h.Absent != "" {
		crossOut(area, vg.Rectangle{Min: area.Min, Max: area.Min.Add(vg.Point{X: swatchSize, Y: swatchSize})})
		area.FillText(style, area.Min.Add(vg.Point{X: swatchSize + 4, Y: swatchSize / 2}), h.Absent)
	}
}
