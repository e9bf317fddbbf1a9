package report

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
)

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

// centredLog is a logarithmic scale that leaves no gap above a panel. Package plot makes room for an axis's label
// at the mean of its ends, which on a logarithmic axis is near the top, and then draws the label in the middle.
type centredLog struct{ plot.LogScale }

func (s centredLog) Normalize(low, high, v float64) float64 {
	if v == (low+high)/2 {
		return 0.5
	}
	return s.LogScale.Normalize(low, high, v)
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
		label := strconv.FormatFloat(i*step+0, 'g', 6, 64) // adding 0 turns -0 into 0
		ticks = append(ticks, plot.Tick{Value: min(max(i*step, low), high), Label: label})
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
				label := strconv.FormatFloat(v, 'g', 5, 64)
				ticks = append(ticks, plot.Tick{Value: min(max(v, low), high), Label: label})
			}
		}
	}
	return ticks
}

// ticksAt labels just the given values.
func ticksAt(values []float64, log bool) plot.ConstantTicks {
	var ticks plot.ConstantTicks
	for _, v := range values {
		if shows(v, log) {
			ticks = append(ticks, plot.Tick{Value: v, Label: Long(v)})
		}
	}
	return ticks
}

// percentTicks labels shares in percent, as the tables give them.
type percentTicks struct{ plot.Ticker }

func (t percentTicks) Ticks(low, high float64) []plot.Tick {
	ticks := t.Ticker.Ticks(low, high)
	for i := range ticks {
		ticks[i].Label = Percent(ticks[i].Value)
	}
	return ticks
}

// equalise widens one axis, so that a unit is as long on both in a data area of that size.
func equalise(p *plot.Plot, size vg.Point) {
	width, height := float64(size.X), float64(size.Y)
	perPoint := max((p.X.Max-p.X.Min)/width, (p.Y.Max-p.Y.Min)/height)
	for axis, length := range map[*plot.Axis]float64{&p.X: width, &p.Y: height} {
		middle := (axis.Min + axis.Max) / 2
		axis.Min, axis.Max = middle-perPoint*length/2, middle+perPoint*length/2
	}
}

// A few points far below the rest, such as an error that is exactly zero once, would squeeze all the others
// into a strip of a logarithmic axis.
const (
	// strayShare is the most points that count as few, beside the one that always does.
	strayShare = 0.02
	// strayGap is the least ratio between the rest and those points.
	strayGap = 1e3
	// strayRoom is the least length of that gap on the axis, as a share of the length that the rest take.
	strayRoom = 0.6
	// leastForStrays is the number of points from which one can be told from the rest.
	leastForStrays = 5
)

// logFloor returns the level at which stray low points are drawn, or 0 if there are none.
func logFloor(lines []Series) float64 {
	var values []float64
	for _, series := range lines {
		for _, v := range series.Y {
			if shows(v, true) {
				values = append(values, v)
			}
		}
	}
	if len(values) < leastForStrays {
		return 0
	}
	slices.Sort(values)
	for strays := max(int(strayShare*float64(len(values))), 1); strays > 0; strays-- {
		lowest, highest := values[strays], values[len(values)-1]
		if lowest/values[strays-1] > max(strayGap, math.Pow(highest/lowest, strayRoom)) {
			return lowest / 10
		}
	}
	return 0
}
