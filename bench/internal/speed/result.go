package speed

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Result is a benchmark.
type Result struct {
	// Format is the version of this result's layout.
	Format int `json:"format"`
	// Machine names the system and the compiler, and Repeats is how often each cell was timed.
	Machine string `json:"machine"`
	Repeats int    `json:"repeats"`
	// Cells time the gradient to the parameters of Q.
	Cells []*Cell `json:"cells"`
	// Jacobians time the Jacobian of the errors, as a least-squares rule asks for it.
	Jacobians []*Cell `json:"jacobians,omitempty"`
	// InputGradients time the gradient to every entry of A, both B, R and Q.
	InputGradients []*Cell `json:"input_gradients,omitempty"`
	// Exponents and Crossovers are of the gradient to Q.
	Exponents  []Exponent  `json:"exponents"`
	Crossovers []Crossover `json:"crossovers"`
	// Steps time an agent's whole step.
	Steps []Step `json:"agent_steps"`
	// LargestRealTime is the largest measured n whose 99th-percentile step fits in 10 ms.
	LargestRealTime int `json:"largest_real_time_n"`
	// Nonlinear times iterated LQ and the receding-horizon agent.
	Nonlinear *Nonlinear `json:"nonlinear,omitempty"`

	settings Settings
}

// Exponent is the slope of a warm gradient's time on logarithmic axes, or nil without two steady times.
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

func (r *Result) everyCell() []*Cell { return slices.Concat(r.Cells, r.Jacobians, r.InputGradients) }

func where(cells []*Cell, keep func(*Cell) bool) []*Cell {
	return slices.DeleteFunc(slices.Clone(cells), func(c *Cell) bool { return !keep(c) })
}

// measured returns an engine's cells that have times.
func measured(cells []*Cell, engine string) []*Cell {
	return where(cells, func(c *Cell) bool { return c.Engine == engine && c.Skipped == "" })
}

func sortedBy(cells []*Cell, x func(*Cell) float64) []*Cell {
	return slices.SortedStableFunc(slices.Values(cells), func(a, b *Cell) int { return cmp.Compare(x(a), x(b)) })
}

// scan is a line through the cases, along the states or along the history.
type scan struct {
	axis string
	on   func(*Cell) bool
	x    func(*Cell) float64
}

func (r *Result) scans() (byStates, byHistory scan) {
	byStates = scan{"states n",
		func(c *Cell) bool { return c.History == r.settings.History }, func(c *Cell) float64 { return float64(c.States) }}
	byHistory = scan{"history N",
		func(c *Cell) bool { return c.States == r.settings.Size }, func(c *Cell) float64 { return float64(c.History) }}
	return byStates, byHistory
}

func (s scan) along(cells []*Cell, learn string) []*Cell {
	return sortedBy(where(cells, func(c *Cell) bool { return c.Learn == learn && s.on(c) }), s.x)
}

const (
	// largestSpread is the widest interquartile range, as a share of the median, from which a law is stated.
	// Two times that are off by half of that, a doubling apart, move an exponent by 0.3.
	largestSpread = 0.2
	// fewestRepeats is how many it takes to have quartiles.
	fewestRepeats = 5
)

// steady reports whether the cells' times can bear a figure that is derived from them.
func (r *Result) steady(cells ...*Cell) bool {
	// On a busy machine most repeats can be slow alike, which the quickest one gives away.
	scattered := func(c *Cell) bool { return max(c.Warm.spread(), 1-c.Warm.Least/c.Warm.Median) > largestSpread }
	return r.Repeats >= fewestRepeats && !slices.ContainsFunc(cells, scattered)
}

// exponent returns the slope of the cells' times against x on logarithmic axes, if they show one.
func (r *Result) exponent(cells []*Cell, x func(*Cell) float64) *float64 {
	var logX, logTime []float64
	for _, c := range cells {
		logX, logTime = append(logX, math.Log(x(c))), append(logTime, math.Log(c.Warm.Median))
	}
	if len(cells) < 2 || slices.Min(logX) == slices.Max(logX) || !r.steady(cells...) {
		return nil
	}
	_, slope := stat.LinearRegression(logX, logTime, nil, false)
	return &slope
}

func (r *Result) analyse() {
	if len(r.Cells) == 0 {
		return
	}
	byStates, byHistory := r.scans()
	for _, engine := range r.settings.Engines {
		own := measured(r.Cells, engine)
		// The smallest sizes have a closed form, and so a law of their own.
		general := where(own, func(c *Cell) bool { return c.States > 2 })
		for _, learn := range r.settings.Learn {
			r.Exponents = append(r.Exponents, Exponent{engine, learn,
				r.exponent(byStates.along(general, learn), byStates.x), r.exponent(byHistory.along(own, learn), byHistory.x)})
		}
	}
	for _, n := range r.settings.Sizes {
		cells := where(r.Cells, func(c *Cell) bool { return c.States == n && c.History == r.settings.History })
		forward, reverse := measured(cells, "analytic"), measured(cells, "implicit")
		if len(forward) < 2 || len(reverse) == 0 || !r.steady(forward[0], forward[1], reverse[0]) {
			continue
		}
		// Forward mode's time is a line in the parameters, and reverse mode's is level.
		few, many := forward[0], forward[1]
		each := (many.Warm.Median - few.Warm.Median) / float64(many.Parameters-few.Parameters)
		if each > 0 && !math.IsInf(each, 1) {
			parameters := float64(few.Parameters) + (reverse[0].Warm.Median-few.Warm.Median)/each
			r.Crossovers = append(r.Crossovers, Crossover{n, max(1, parameters)})
		}
	}
}
