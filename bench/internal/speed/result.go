package speed

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Result is a benchmark.
type Result struct {
	Format     int         `json:"format"`
	Machine    string      `json:"machine"`
	Repeats    int         `json:"repeats"`
	Cells      []*Cell     `json:"cells"`
	Exponents  []Exponent  `json:"exponents"`
	Crossovers []Crossover `json:"crossovers"`
	Steps      []Step      `json:"agent_steps"`
	// LargestRealTime is the largest measured n whose 99th-percentile step fits in 10 ms.
	LargestRealTime int `json:"largest_real_time_n"`
	// Nonlinear times iterated LQ and the receding-horizon agent.
	Nonlinear *Nonlinear `json:"nonlinear,omitempty"`

	settings Settings
}

// Exponent is the slope of a warm gradient's time on logarithmic axes, or nil without two points.
type Exponent struct {
	Engine    string   `json:"engine"`
	Learn     string   `json:"learn"`
	InStates  *float64 `json:"in_n"`
	InHistory *float64 `json:"in_history"`
}

// Crossover is the number of parameters from which reverse mode (implicit) is faster than forward mode (analytic).
type Crossover struct {
	States     int     `json:"n"`
	Parameters float64 `json:"parameters"`
}

// series returns the measured cells that keep passes.
func (r *Result) series(engine string, keep func(*Cell) bool) []*Cell {
	return slices.DeleteFunc(slices.Clone(r.Cells), func(c *Cell) bool { return c.Engine != engine || c.Skipped != "" || !keep(c) })
}

// scan is a line through the cases, along the states or along the history.
type scan struct {
	name, axis string
	on         func(*Cell) bool
	x          func(*Cell) float64
}

func (r *Result) scans() [2]scan {
	return [2]scan{
		{"states", "states n", func(c *Cell) bool { return c.History == r.settings.History }, func(c *Cell) float64 { return float64(c.States) }},
		{"history", "history N", func(c *Cell) bool { return c.States == r.settings.Size }, func(c *Cell) float64 { return float64(c.History) }},
	}
}

func (r *Result) along(s scan, engine, learn string) []*Cell {
	cells := r.series(engine, func(c *Cell) bool { return c.Learn == learn && s.on(c) })
	slices.SortFunc(cells, func(a, b *Cell) int { return int(s.x(a) - s.x(b)) })
	return cells
}

func (r *Result) analyse() {
	for _, engine := range r.settings.Engines {
		for _, learn := range r.settings.Learn {
			var slopes [2]*float64
			for i, s := range r.scans() {
				var x, y []float64
				for _, c := range r.along(s, engine, learn) {
					// The smallest sizes have a closed form, and so a law of their own.
					if i == 1 || c.States > 2 {
						x, y = append(x, math.Log(s.x(c))), append(y, math.Log(c.Warm.Median))
					}
				}
				if len(x) > 1 && x[0] < x[len(x)-1] {
					_, slope := stat.LinearRegression(x, y, nil, false)
					slopes[i] = &slope
				}
			}
			r.Exponents = append(r.Exponents, Exponent{engine, learn, slopes[0], slopes[1]})
		}
	}
	for _, n := range r.settings.Sizes {
		at := func(c *Cell) bool { return c.States == n && c.History == r.settings.History }
		forward, reverse := r.series("analytic", at), r.series("implicit", at)
		if len(forward) < 2 || len(reverse) == 0 {
			continue
		}
		// Forward mode's time is a line in the parameters, and reverse mode's is level.
		few, many := forward[0], forward[1]
		each := (many.Warm.Median - few.Warm.Median) / float64(many.Parameters-few.Parameters)
		if each > 0 && !math.IsInf(each, 1) {
			r.Crossovers = append(r.Crossovers, Crossover{n, max(1, float64(few.Parameters)+(reverse[0].Warm.Median-few.Warm.Median)/each)})
		}
	}
}
