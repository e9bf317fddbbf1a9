package speed

import (
	"cmp"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/losses"
)

// Timing is the median of the repeats, with their quartiles, in seconds.
type Timing struct {
	Median float64 `json:"median"`
	P25    float64 `json:"p25"`
	P75    float64 `json:"p75"`
	// Least is the quickest repeat. Other work on the machine can only add to a time.
	Least float64 `json:"least"`
}

// spread is the interquartile range as a share of the median.
func (t Timing) spread() float64 { return (t.P75 - t.P25) / t.Median }

func quantile(sorted []float64, share float64) float64 {
	return sorted[int(math.Round(share*float64(len(sorted)-1)))]
}

func timingOf(seconds []float64) Timing {
	slices.Sort(seconds)
	return Timing{quantile(seconds, 0.5), quantile(seconds, 0.25), quantile(seconds, 0.75), seconds[0]}
}

// Cell is one engine on one case.
type Cell struct {
	Case
	Engine     string `json:"engine"`
	Parameters int    `json:"parameters"`
	// Skipped says why there are no figures.
	Skipped string `json:"skipped,omitempty"`
	// Build is compiling. Cold is the first derivative after that, which for a Jacobian includes building its graph.
	// Warm is one after θ has moved by 1 % and the stack by one sample.
	Build Timing `json:"build,omitzero"`
	Cold  Timing `json:"cold,omitzero"`
	Warm  Timing `json:"warm,omitzero"`
	// Quickest is the least time of any one warm call. A short call is seldom interrupted, so it holds on a busy machine.
	Quickest float64 `json:"quickest,omitzero"`
	// Allocations and Bytes are of a warm derivative, and Error is its largest relative to the reference's size.
	Allocations float64 `json:"allocations"`
	Bytes       float64 `json:"bytes"`
	Error       float64 `json:"error"`

	derivative         string
	linear             *losses.Linearization
	work               *Workload
	objective          *losses.Objective
	gradient           []float64
	builds, cold, warm []float64
}

func (c *Cell) timeOnce(objective *losses.Objective) (float64, error) {
	start := time.Now()
	err := c.differentiate(objective)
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
	cold, err := c.timeOnce(fresh)
	if err == nil && c.Engine == "unrolled" {
		// Its first call builds deeper graphs, and every one is from cold. The stack must move, or nothing is computed.
		first := cold
		c.objective = fresh
		cold, err = c.timeWarm()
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
		c.Quickest = min(cmp.Or(c.Quickest, seconds), seconds)
	}
	c.warm = append(c.warm, total/count)
	c.Build, c.Cold, c.Warm = timingOf(c.builds), timingOf(c.cold), timingOf(c.warm)
	return nil
}

func (c *Cell) timeWarm() (float64, error) {
	if err := c.work.Advance(); err != nil {
		return 0, err
	}
	return c.timeOnce(c.objective)
}

// finish counts the allocations and the error of one more warm gradient.
func (c *Cell) finish() error {
	if err := c.work.Advance(); err != nil {
		return err
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := c.timeOnce(c.objective)
	if runtime.ReadMemStats(&after); err != nil {
		return err
	}
	c.Allocations, c.Bytes = float64(after.Mallocs-before.Mallocs), float64(after.TotalAlloc-before.TotalAlloc)
	c.Error, err = c.measureError()
	return err
}

// expected scales the time of the nearest smaller case by the engine's order of growth.
func (c *Cell) expected(done []*Cell) (seconds float64) {
	for _, d := range done {
		alike := d.Engine == c.Engine && d.Learn == c.Learn && d.derivative == c.derivative
		if !alike || d.States > c.States || d.History > c.History || d.Skipped != "" {
			continue
		}
		seconds = d.Warm.Median * math.Pow(float64(c.States)/float64(d.States), 3) * float64(c.History) / float64(d.History)
		if c.growsWithParameters() {
			seconds *= float64(c.Parameters) / float64(d.Parameters)
		}
	}
	return seconds
}
