package report

import (
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/palette/moreland"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Heat is a grid of cells, coloured from light for the lowest value to dark for the highest.
// NaN is grey. Each cell shows its label where there is room.
type Heat struct {
	YNames []string
	Values [][]float64 // by rows, from the bottom
	Labels [][]string
}

// Plot draws the cells.
func (h *Heat) Plot(canvas draw.Canvas, p *plot.Plot) {
	low, high := math.Inf(1), math.Inf(-1)
	for _, row := range h.Values {
		for _, v := range row {
			if shows(v, false) {
				low, high = min(low, v), max(high, v)
			}
		}
	}
	colours := moreland.Kindlmann()
	colours.SetMax(1)
	x, y := p.Transforms(&canvas)
	style := text.Style{XAlign: text.XCenter, YAlign: text.YCenter, Handler: p.TextHandler}
	styled(&style, 6.5)
	for j, row := range h.Values {
		for i, v := range row {
			var fill color.Color = color.Gray{Y: 200}
			if style.Color = color.Black; shows(v, false) {
				level := 0.93 - 0.8*(v-low)/max(high-low, 1e-300)
				if fill, _ = colours.At(level); level < 0.55 {
					style.Color = color.White
				}
			}
			left, right, bottom, top := x(float64(i)-0.5), x(float64(i)+0.5), y(float64(j)-0.5), y(float64(j)+0.5)
			canvas.FillPolygon(fill, []vg.Point{{X: left, Y: bottom}, {X: right, Y: bottom}, {X: right, Y: top}, {X: left, Y: top}})
			if label := h.Labels[j][i]; style.Width(label) < right-left && style.Height(label) < top-bottom {
				canvas.FillText(style, vg.Point{X: (left + right) / 2, Y: (bottom + top) / 2}, label)
			}
		}
	}
}
