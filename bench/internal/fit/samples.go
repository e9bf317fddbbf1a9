package fit

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/logs"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// samples are the logs, cut where one row does not follow from the last, and set out as regressions on the state.
type samples struct {
	*logs.Data
	// Shift is how far the references moved since the row before, by rows. It is nil without them.
	Shift []float64
	plant losses.Plant
	// b has all players' inputs side by side, and logged lists those that the logs have.
	b      *mat.Dense
	logged []int
	names  []string
	usual  float64 // the median time step
	holds  map[float64][2][]float64

	// inputs are the logged inputs. motion is the state's rate, less what they explain.
	inputs, motion *channel
}

// channel is outputs that are linear in the state, on the rows that have them.
type channel struct {
	rows    []int32
	outputs int
	y       []float64
	// size is each output's root mean square, before anything is taken off.
	size []float64
	// weight is each row's, from its time step.
	weight []float32
}

func (c *channel) output(i int) []float64 { return c.y[i*c.outputs:][:c.outputs] }

func (c *channel) add(row int, y, whole []float64, weight float64) {
	c.rows, c.y, c.weight = append(c.rows, int32(row)), append(c.y, y...), append(c.weight, float32(weight))
	for o, v := range whole {
		c.size[o] += v * v
	}
}

func newSamples(ctx context.Context, s *scenario.Scenario, data *logs.Data, from float64) (*samples, error) {
	p := &samples{Data: data, plant: s.Plant(), holds: map[float64][2][]float64{}}
	for i, name := range s.States {
		if !data.Logged(i) {
			return nil, &document.Error{Source: "the logs", Message: fmt.Sprintf("there is no column %q", name)}
		}
	}
	if data.Reference != nil {
		floats.Sub(data.X, data.Reference)
		p.Shift = slices.Clone(data.Reference)
		floats.Sub(p.Shift[data.States:], data.Reference[:len(p.Shift)-data.States])
	}
	var columns [][]float64
	for _, player := range s.Players {
		columns, p.names = append(columns, matrix.Rows(matrix.FromRows(player.B).T())...), append(p.names, player.InputNames()...)
	}
	p.b = mat.DenseCopyOf(matrix.FromRows(columns).T())
	p.chooseInputs()
	p.cut()
	p.inputs = &channel{outputs: len(p.logged), size: make([]float64, len(p.logged))}
	p.motion = &channel{outputs: p.States, size: make([]float64, p.States)}
	u, known, step, rate, rest := make([]float64, len(p.logged)), make([]float64, p.Inputs), make([]float64, p.States), make([]float64, p.States), make([]float64, p.States)
	lacking := 0
	// A row's instrument is the row before, so the first of a stretch serves only as that.
	for row := 1; row < p.Rows(); row++ {
		if p.Starts[row] || p.Time[row] < from {
			continue
		}
		for o, input := range p.logged {
			u[o], known[input] = p.Input(row)[input], p.Input(row)[input]
		}
		if !kernel.Finite(u...) {
			lacking++
			continue
		}
		if p.inputs.add(row, u, u, 1); row+1 == p.Rows() || p.Starts[row+1] {
			continue
		}
		h := p.Time[row+1] - p.Time[row]
		hold, err := p.hold(h)
		if err == nil && row%4096 == 0 {
			err = ctx.Err()
		}
		if err != nil {
			return nil, err
		}
		clear(rate)
		kernel.MatVec(rate, 1, hold[1], p.change(step, row+1))
		copy(rest, rate)
		kernel.MatVec(rest, -1, matrix.Data(p.b), known)
		p.motion.add(row, rest, rate, min(1, h/p.usual))
	}
	if lacking > 0 {
		p.Notef("%d rows lack an input that the others have, and are left out.", lacking)
	}
	for _, c := range p.channels() {
		for o, sum := range c.size {
			c.size[o] = math.Sqrt(sum / float64(max(len(c.rows), 1)))
		}
	}
	return p, nil
}

// channels lists those with outputs, the motion first.
func (p *samples) channels() []*channel {
	if len(p.logged) == 0 {
		return []*channel{p.motion}
	}
	return []*channel{p.motion, p.inputs}
}

// change sets dst to the state's change into a row, measured from the reference before it.
func (p *samples) change(dst []float64, row int) []float64 {
	if floats.SubTo(dst, p.State(row), p.State(row-1)); p.Shift != nil {
		floats.Add(dst, p.Shift[row*p.States:][:p.States])
	}
	return dst
}

// hold returns G and its inverse for a time step. Since Φ = I + G·A, G⁻¹·Δx = A·x + B·u.
func (p *samples) hold(step float64) ([2][]float64, error) {
	// Steps that differ only by the rounding of the times share their matrices.
	key := math.Float64frombits((math.Float64bits(step) + 1<<15) &^ (1<<16 - 1))
	hold, found := p.holds[key]
	if found {
		return hold, nil
	}
	p.plant.Dt = step
	_, g, err := p.plant.Discretise()
	if err != nil {
		return hold, fmt.Errorf("a time step of %g s: %w; check the unit of the times", step, err)
	}
	var inverse mat.Dense
	if err := inverse.Inverse(g); err != nil && !errors.As(err, new(mat.Condition)) || !kernel.Finite(matrix.MaxAbs(&inverse)) {
		return hold, fmt.Errorf("a time step of %g s is a whole period of the plant, so inputs do not show; check the unit of the times", step)
	}
	if hold = [2][]float64{matrix.Data(g), matrix.Flat(&inverse)}; len(p.holds)*p.States*p.States < 1<<18 {
		p.holds[key] = hold
	}
	return hold, nil
}

// chooseInputs takes an input as logged if most rows have it.
func (p *samples) chooseInputs() {
	for input, name := range p.names {
		count := 0
		for row := range p.Rows() {
			if !math.IsNaN(p.Input(row)[input]) {
				count++
			}
		}
		if 4*count >= 3*p.Rows() {
			p.logged = append(p.logged, input)
		} else if count > 0 {
			p.Notef("only %d of %d rows have %s, so it is taken as not logged.", count, p.Rows(), name)
		}
	}
}

// median estimates the median of count values from an even sample of them.
func median(count int, value func(int) float64) float64 {
	var sample []float64
	for i := 0; i < count; i += 1 + 2*(count/40_000) {
		if v := value(i); !math.IsNaN(v) {
			sample = append(sample, v)
		}
	}
	if slices.Sort(sample); len(sample) == 0 {
		return 0
	}
	return sample[len(sample)/2]
}
