package fit

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// A game can have several equilibria, and the players may be at one that best responses do not reach from zero gains.
// Each is a branch of the model, named by gains near it.

const (
	// The search for equilibria is slow beyond so many states, and only so many of them are tried.
	mostSearchedStates = 12
	mostBranches       = 8
	searchStarts       = 8
)

// chooseEquilibrium moves the fit to another branch, if one fits clearly better.
// It warns of one that fits as well with other costs.
func (f *fitting) chooseEquilibrium(ctx context.Context) error {
	if len(f.scenario.Players) < 2 {
		return nil
	}
	// Where all inputs are logged they fix the gains, so a branch that explains them is the only one that can.
	explains, complete := f.estimate.Explains(), len(f.record.Known) == f.record.Inputs
	if explains && complete {
		return nil
	}
	branches := f.branches(ctx, explains)
	if branches == nil {
		return ctx.Err()
	}
	c, present, err := f.compare(ctx)
	if err != nil {
		return err
	}
	attempts := []attempt{present}
	for _, near := range branches {
		if branch, err := newGame(f.game.scenario, f.record, near); err == nil {
			starts := append(startsOf(f.scenario), f.estimate.Theta)
			attempts = append(attempts, bestOf(ctx, c, branch, trialSteps, starts...).polished(ctx, c))
		}
	}
	best := present
	for _, other := range attempts {
		if other.beats(best) {
			best = other
		}
	}
	if best.model != present.model {
		if err := f.search(ctx, best.model, best.theta); err != nil {
			return err
		}
		f.record.Notef("the game has several equilibria, and the logs are not on the one that `pace solve` gives; " +
			"each player's k is its gain there.")
	}
	for _, other := range attempts {
		if other.theta != nil && other.model != best.model && !best.beats(other) {
			f.rivals = append(f.rivals, other)
		}
	}
	return ctx.Err()
}

// warnOfRivals warns of the first other branch that fits as well, with costs that differ by more than their errors.
func (f *fitting) warnOfRivals() {
	const standardErrors, leastShift = 4, 0.05
	sizes := sizesOf(f.scenario, f.estimate.Theta)
	for _, rival := range f.rivals {
		for i, p := range f.parameters {
			shift := math.Abs(rival.theta[i] - p.Estimate)
			if p.StandardError != nil && shift > max(standardErrors**p.StandardError, leastShift*sizes[i]) {
				f.warnf("the game has several equilibria, and another fits the logs as well, with %s at %s and not %s. %s",
					p.Name, report.Short(rival.theta[i]), report.Short(p.Estimate), f.cures("take a parameter as known"))
				return
			}
		}
	}
}

// branches returns gains near each equilibrium that is worth a try: those of the logged inputs, and of the other
// equilibria at the estimate and at the guesses.
func (f *fitting) branches(ctx context.Context, explains bool) (branches [][]mat.Matrix) {
	logged := f.loggedGains()
	add := func(gains []*mat.Dense) {
		near, input := make([]mat.Matrix, len(gains)), 0
		for k, gain := range gains {
			gain = mat.DenseCopyOf(gain)
			for row := range gain.RawMatrix().Rows {
				if at := slices.Index(f.record.Known, input); at >= 0 && logged != nil {
					gain.SetRow(row, logged.RawRowView(at))
				}
				input++
			}
			near[k] = gain
		}
		same := func(other []mat.Matrix) bool {
			return slices.EqualFunc(near, other, func(a, b mat.Matrix) bool { return mat.EqualApprox(a, b, 1e-6) })
		}
		if len(branches) < mostBranches && !slices.ContainsFunc(branches, same) {
			branches = append(branches, near)
		}
	}
	thetas := [][]float64{f.estimate.Theta}
	if !explains {
		thetas = append(thetas, startsOf(f.scenario)[:1]...)
	}
	for _, theta := range thetas {
		solutions := f.equilibria(ctx, theta)
		if len(solutions) > 1 || !explains && logged != nil {
			for _, solution := range solutions {
				add(solution.K)
			}
		}
	}
	return branches
}

// equilibria returns those that can be found at θ.
func (f *fitting) equilibria(ctx context.Context, theta []float64) []*riccati.Solution {
	linear, err := f.game.linear(theta)
	if err != nil {
		return nil
	}
	if f.record.States <= mostSearchedStates && len(f.record.Known) < f.record.Inputs {
		if set, err := riccati.Equilibria(ctx, linear, &riccati.SearchSettings{Starts: searchStarts}); err == nil {
			return set.Solutions
		}
		return nil
	}
	if solution, err := riccati.Nash(linear, nil); err == nil {
		return []*riccati.Solution{solution}
	}
	return nil
}

// loggedGains returns the least-squares gain of each logged input, or nil if the logs do not fix them.
func (f *fitting) loggedGains() *mat.Dense {
	const most = 5000
	rows, _, first := f.estimate.Sample(most)
	n, count := f.record.States, len(rows.Time)-first
	if f.record.Known == nil || count <= n {
		return nil
	}
	// The last column takes up a constant input.
	gaps, inputs := mat.NewDense(count, n+1, nil), mat.NewDense(count, len(f.record.Known), nil)
	for i := range count {
		for j := range n {
			gap := -rows.X[(first+i)*n+j]
			if rows.Reference != nil {
				gap += rows.Reference[(first+i)*n+j]
			}
			gaps.Set(i, j, gap)
		}
		gaps.Set(i, n, 1)
		for k, input := range f.record.Known {
			inputs.Set(i, k, rows.U[(first+i)*f.record.Inputs+input])
		}
	}
	var gains mat.Dense
	if gains.Solve(gaps, inputs) != nil {
		return nil
	}
	return mat.DenseCopyOf(matrix.Block(&gains, 0, 0, n, len(f.record.Known)).T())
}
