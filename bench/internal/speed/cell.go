package speed

import (
	"math"
	"runtime"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// Timing is the median of the repeats, with their quartiles, in seconds.
type Timing struct {
	Median float64 `json:"median"`
	P25    float64 `json:"p25"`
	P75    float64 `json:"p75"`
}

func quantile(sorted []float64, share float64) float64 {
	return sorted[int(math.Round(share*float64(len(sorted)-1)))]
}

func timingOf(seconds []float64) Timing {
	slices.Sort(seconds)
	return Timing{quantile(seconds, 0.5), quantile(seconds, 0.25), quantile(seconds, 0.75)}
}

// Cell is one engine on one case.
type Cell struct {
	Case
	Engine     string `json:"engine"`
	Parameters int    `json:"parameters"`
	// Skipped says why there are no figures.
	Skipped string `json:"skipped,omitempty"`
	// Build is compiling. Cold is the first gradient after that, and Warm one after Workload.Advance.
	Build Timing `json:"build,omitzero"`
	Cold  Timing `json:"cold,omitzero"`
	Warm  Timing `json:"warm,omitzero"`
	// Allocations and Bytes are of a warm gradient, and Error is its largest relative to the reference's size.
	Allocations float64 `json:"allocations"`
	Bytes       float64 `json:"bytes"`
	Error       float64 `json:"error"`

	work               *Workload
	objective          *losses.Objective
	gradient           []float64
	builds, cold, warm []float64
}

func (c *Cell) timeGradient(objective *losses.Objective) (float64, error) {
	start := time.Now()
	_, err := objective.Gradient(c.gradient, c.work.Theta)
	return time.Since(start).Seconds(), err
}

// repeat adds one measurement of each kind.
func (c *Cell) repeat() error {
	start := time.Now()
	fresh, err := losses.NewObjective(c.work.Problem, catalog.Engines.Get(c.Engine), 0)
	if err != nil {
		return err
	}
	build := time.Since(start).Seconds()
	cold, err := c.timeGradient(fresh)
	if err == nil && c.Engine == "unrolled" {
		// Its first gradient builds deeper graphs, and every one is from cold.
		first := cold
		cold, err = c.timeGradient(fresh)
		build += max(first-cold, 0)
	}
	if err != nil {
		return err
	}
	c.builds, c.cold, c.objective = append(c.builds, build), append(c.cold, cold), fresh
	runtime.GC() // so that the garbage of building is not collected on the gradients' time
	var total, count float64
	for ; total < 0.004; count++ {
		seconds, err := c.timeWarm()
		if err != nil {
			return err
		}
		total += seconds
	}
	c.warm = append(c.warm, total/count)
	c.Build, c.Cold, c.Warm = timingOf(c.builds), timingOf(c.cold), timingOf(c.warm)
	return nil
}

func (c *Cell) timeWarm() (float64, error) {
	if err := c.work.Advance(); err != nil {
		return 0, err
	}
	return c.timeGradient(c.objective)
}

// finish counts the allocations and the error of one more warm gradient.
func (c *Cell) finish() error {
	if err := c.work.Advance(); err != nil {
		return err
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := c.timeGradient(c.objective)
	if runtime.ReadMemStats(&after); err != nil {
		return err
	}
	c.Allocations, c.Bytes = float64(after.Mallocs-before.Mallocs), float64(after.TotalAlloc-before.TotalAlloc)
	want, err := c.work.reference()
	if err == nil {
		c.Error = matrix.Gap(mat.NewVecDense(len(want), c.gradient), mat.NewVecDense(len(want), want))
	}
	return err
}

// expected scales the time of the nearest smaller case by the engine's order of growth.
func (c *Cell) expected(done []*Cell) (seconds float64) {
	for _, d := range done {
		if d.Engine == c.Engine && d.Learn == c.Learn && d.States <= c.States && d.History <= c.History && d.Skipped == "" {
			seconds = d.Warm.Median * math.Pow(float64(c.States)/float64(d.States), 3) * float64(c.History*c.Parameters) / float64(d.History*d.Parameters)
			if c.Engine != "analytic" && c.Engine != "numeric" {
				seconds *= float64(d.Parameters) / float64(c.Parameters)
			}
		}
	}
	return seconds
}
