package riccati

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

const (
	defaultMaxSweeps = 2000
	sweepsSettled    = 1e-14
	// Newton's method is tried after every newtonEvery sweeps, once they move the gains by less than nearLimit.
	newtonEvery, nearLimit = 100, 1e-4
)

// sweeper runs best-response sweeps. It allocates only for cold solves and Newton's method.
type sweeper struct {
	*game
	responders    []responder
	values, gains []*mat.Dense
	stacked       *mat.Dense // the storage of gains
	before        []float64  // the gains before the last sweep
	facedA        []float64
	facedQ, work  []float64
}

func newSweeper(g *game) *sweeper {
	size := g.inputs() * g.n
	s := &sweeper{
		game: g, values: g.zeroValues(), stacked: g.zeroGains(), before: make([]float64, size),
		facedA: make([]float64, g.n*g.n), facedQ: make([]float64, g.n*g.n), work: make([]float64, size),
	}
	s.gains = g.split(s.stacked)
	for k := range g.players {
		s.responders = append(s.responders, g.newResponder(k))
	}
	return s
}

// restart starts the next sweeps from the given values and stacked gains.
func (s *sweeper) restart(values []*mat.Dense, stacked *mat.Dense) {
	copy(matrix.Data(s.stacked), matrix.Data(stacked))
	for k, r := range s.responders {
		copy(matrix.Data(s.values[k]), matrix.Data(values[k]))
		r.start(matrix.Data(values[k]))
	}
}

// retune brings the responders up to date where B, R or N has moved.
func (s *sweeper) retune() {
	for k, r := range s.responders {
		if !r.refit() {
			s.responders[k] = s.newResponder(k)
			s.responders[k].start(matrix.Data(s.values[k]))
		}
	}
}

// sweep lets each player respond in turn, and returns the largest relative change of a gain.
func (s *sweeper) sweep(ctx context.Context, lastChange float64) (change float64, err error) {
	copy(s.before, matrix.Data(s.stacked))
	before := s.before
	for k, r := range s.responders {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		gain := matrix.Data(s.gains[k])
		s.faced(s.facedA, s.facedQ, s.work, k, s.gains)
		if err := r.respond(matrix.Data(s.values[k]), gain, s.facedA, s.facedQ, lastChange); err != nil {
			return 0, s.responseError(k, err)
		}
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

func (g *game) responseError(k int, err error) error {
	if len(g.players) == 1 {
		return err
	}
	if concave := new(NotConvexError); errors.As(err, &concave) {
		concave.Player = k
	}
	return fmt.Errorf("best response of player %d: %w", k+1, err)
}

// converge sweeps until the gains settle. A guard, if there is one, may stop them after any sweep.
func (s *sweeper) converge(ctx context.Context, limit int, guard *branchGuard) (sweeps int, stop Stop, err error) {
	best, sinceBest, change := math.Inf(1), 0, 1.0
	for sweeps = 1; sweeps <= limit; sweeps++ {
		if change, err = s.sweep(ctx, change); err != nil {
			return sweeps, 0, err
		}
		if change <= sweepsSettled || len(s.players) == 1 {
			return sweeps, Converged, nil
		}
		if guard != nil {
			if err := guard.check(s, change); err != nil {
				return sweeps, 0, err
			}
		}
		if sinceBest++; change < best {
			best, sinceBest = change, 0
		}
		if sinceBest >= 4 && change <= 1e-11 || sinceBest >= 30 && change <= roundingLimit {
			return sweeps, RoundingLimit, nil
		}
		// Far from their limit, Newton's method might leave the sweeps' equilibrium
		// for another. It is then the last resort, for sweeps that cycle.
		if sweeps%newtonEvery == 0 && change < nearLimit || sweeps == defaultMaxSweeps && guard == nil {
			if result, err := s.descend(ctx, s.stacked); err == nil {
				s.restart(result.values, result.stacked)
				return sweeps, result.stop, nil
			}
		}
	}
	return limit, 0, &NoConvergenceError{Iterations: limit, Change: change}
}

// sweepFrom returns the verified equilibrium that sweeps reach from the stacked gains.
func (g *game) sweepFrom(ctx context.Context, start *mat.Dense, limit int) (outcome, error) {
	s := newSweeper(g)
	s.stacked.Copy(start)
	sweeps, stop, err := s.converge(ctx, limit, nil)
	if err != nil {
		return outcome{}, err
	}
	if sweeps%newtonEvery == 0 {
		// Newton's method may have finished at an equilibrium from which one more sweep would move away.
		if result, err := g.verified(s.values, sweeps, stop); err == nil {
			return result, nil
		}
	}
	// A last sweep, on residuals in extended precision, gives the last digits.
	for k, value := range s.values {
		if err := ctx.Err(); err != nil {
			return outcome{}, err
		}
		result, _, change := g.against(k, s.gains).refine(value)
		if result.stop == 0 {
			return outcome{}, g.responseError(k, &NoConvergenceError{Iterations: result.iterations, Change: change})
		}
		s.gains[k].Copy(result.stacked)
	}
	return g.verified(s.values, sweeps, stop)
}
