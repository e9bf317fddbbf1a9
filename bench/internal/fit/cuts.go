package fit

import (
	"math"

	"github.com/lqgames/pace/internal/kernel"
)

// cut starts a new stretch after each gap in time, change of set-point, and unmarked jump of the state.
func (p *samples) cut() {
	step := func(row int) float64 {
		if row == 0 || p.Starts[row] {
			return math.NaN()
		}
		return p.Time[row] - p.Time[row-1]
	}
	p.usual = median(p.Rows(), step)
	// On an even grid a longer step is a lost row, over which the inputs were not held.
	longest := 4 * p.usual
	if median(p.Rows(), func(row int) float64 { return math.Abs(step(row) - p.usual) }) < 0.1*p.usual {
		longest = 1.5 * p.usual
	}
	p.cutWhere("gaps in time", func(row int) bool { return step(row) > longest })
	if p.Shift != nil {
		moves := func(row int) float64 { return kernel.MaxAbs(p.Shift[row*p.States:][:p.States]) }
		if median(p.Rows(), moves) == 0 {
			p.cutWhere("changes of set-point", func(row int) bool { return moves(row) > 0 })
		} else {
			p.Notef("the reference moves in most rows; each player is taken to steer to its present value.")
		}
	}
	p.cutWhere("unmarked jumps of the state", p.jumpFinder())
}

func (p *samples) cutWhere(what string, cuts func(row int) bool) {
	count, first := 0, 0.0
	for row := 1; row < p.Rows(); row++ {
		if !p.Starts[row] && cuts(row) {
			if p.Starts[row], count = true, count+1; count == 1 {
				first = p.Time[row]
			}
		}
	}
	if count > 0 {
		p.Notef("no motion is fitted across %d %s; the first is at t = %.6g.", count, what, first)
	}
}

// jumpFinder finds a step in some state that dwarfs the steps around it, and is a good share of that state's range.
func (p *samples) jumpFinder() func(row int) bool {
	ranges, here, there := make([]float64, p.States), make([]float64, p.States), make([]float64, p.States)
	for i, v := range p.X {
		ranges[i%p.States] = max(ranges[i%p.States], math.Abs(v))
	}
	return func(row int) bool {
		for i, change := range p.change(here, row) {
			if math.Abs(change) <= ranges[i]/10 {
				continue
			}
			around, neighbours := 0.0, 0
			for other := max(row-3, 1); other <= min(row+3, p.Rows()-1); other++ {
				if other != row && !p.Starts[other] {
					around, neighbours = max(around, math.Abs(p.change(there, other)[i])/(p.Time[other]-p.Time[other-1])), neighbours+1
				}
			}
			if neighbours >= 3 && math.Abs(change)/(p.Time[row]-p.Time[row-1]) > 10*around {
				return true
			}
		}
		return false
	}
}
