package riccati

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/newton"
)

const (
	sweepsSettled = 1e-14
	// Newton's method is tried after every newtonEvery sweeps.
	newtonEvery = 100
	// maxNewtonUnknowns bounds its dense system, beyond which sweeps are cheaper.
	maxNewtonUnknowns = 1000
)

// sweeper runs best-response sweeps. It allocates only for cold solves and Newton's method.
type sweeper struct {
	*game
	families      []*newton.Family
	solvers       []*newton.Solver
	values, gains []*mat.Dense
	stacked       []float64 // the storage of gains
	before        []float64 // stacked before the last sweep
	facedA        []float64
	facedQ, work  []float64
}

func newSweeper(g *game) *sweeper {
	size := g.inputs() * g.n
	s := &sweeper{
		game: g, stacked: make([]float64, size), before: make([]float64, size),
		facedA: make([]float64, g.n*g.n), facedQ: make([]float64, g.n*g.n), work: make([]float64, size),
	}
	s.gains = g.split(s.stacked)
	for k := range g.players {
		p := &g.players[k]
		family := newton.NewFamily(p.b, p.rFactors, func(a, q *mat.Dense) ([]float64, error) {
			value, _, _, err := equation{player: p, a: a, q: q}.solve()
			if err != nil {
				return nil, err
			}
			return matrix.Data(value), nil
		})
		s.families, s.solvers = append(s.families, family), append(s.solvers, family.NewSolver())
		s.values = append(s.values, mat.NewDense(g.n, g.n, nil))
	}
	return s
}

// sweep lets each player respond in turn, and returns the largest relative change of a gain.
func (s *sweeper) sweep(lastChange float64) (change float64, err error) {
	copy(s.before, s.stacked)
	before := s.before
	for k, solver := range s.solvers {
		s.faced(s.facedA, s.facedQ, s.work, k, s.gains)
		solver.MoveA(s.facedA, lastChange)
		if err := solver.Solve(s.facedQ); err != nil {
			if len(s.solvers) > 1 {
				err = responseError(k, err)
			}
			return 0, err
		}
		value, gain := matrix.Data(s.values[k]), matrix.Data(s.gains[k])
		solver.P(value)
		clear(gain)
		kernel.MatMat(gain, 1, s.families[k].Gain, value, s.players[k].m, s.n)
		size := max(kernel.MaxAbs(gain), 1e-300)
		for i, v := range gain {
			if moved := math.Abs(v - before[i]); moved > change*size {
				change = moved / size
			}
		}
		before = before[len(gain):]
	}
	return change, nil
}

func (s *sweeper) converge(limit int) (sweeps int, stop Stop, err error) {
	best, sinceBest, change := math.Inf(1), 0, 1.0
	for sweeps = 1; sweeps <= limit; sweeps++ {
		if change, err = s.sweep(change); err != nil {
			return sweeps, 0, err
		}
		if change <= sweepsSettled || len(s.solvers) == 1 {
			return sweeps, Converged, nil
		}
		if sinceBest++; change < best {
			best, sinceBest = change, 0
		}
		if sinceBest >= 4 && change <= 1e-11 || sinceBest >= 30 && change <= roundingLimit {
			return sweeps, RoundingLimit, nil
		}
		// Far from their limit, Newton's method might leave the sweeps' equilibrium
		// for another. It is then the last resort, for sweeps that cycle.
		if (sweeps%newtonEvery == 0 && change < 1e-4 || sweeps == defaultMaxSweeps) && s.finishByNewton() {
			return sweeps, Converged, nil
		}
	}
	return limit, 0, &NoConvergenceError{Iterations: limit, Change: change}
}

// finishByNewton solves K = BestResponse(K), or leaves the gains as they were.
func (s *sweeper) finishByNewton() bool {
	if len(s.stacked) > maxNewtonUnknowns {
		return false
	}
	stacked := slices.Clone(s.stacked)
	gains := s.split(stacked)
	values := make([]*mat.Dense, len(gains))
	for range 25 {
		var defect []float64
		for k := range gains {
			value, _, _, err := s.equation(k, gains).solve()
			if err != nil {
				return false
			}
			values[k] = value
			defect = append(defect, matrix.Data(s.players[k].gain(value))...)
		}
		floats.Sub(defect, stacked)
		if kernel.MaxAbs(defect) <= sweepsSettled*kernel.MaxAbs(stacked) {
			copy(s.stacked, stacked)
			for k, value := range values {
				s.values[k].Copy(value)
			}
			return true
		}
		coupling, err := newCoupling(s.game, values, gains)
		if err != nil {
			return false
		}
		floats.Add(stacked, coupling.solve(defect, false))
	}
	return false
}
