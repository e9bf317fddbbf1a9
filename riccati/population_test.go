package riccati_test

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/riccati"
)

// hardGame returns a game of one to four states, of a kind on which best-response sweeps often fail.
func hardGame(kind string, seed int) riccati.Game {
	random, n := testgame.New(seed), 1+seed%4
	game := random.Game(n, []int{1 + seed/4%2, 1, 1}[:2+seed%5/4]...)
	switch kind {
	case "zero-sum":
		return zeroSum(game.A, game.Players[0].B, game.Players[1].B, game.Players[0].Q, 1+3*random.Float64())
	case "large cross weights":
		for k, p := range game.Players {
			for j, weight := range p.Cross {
				if j != k {
					p.Cross[j] = matrix.Scaled(50*random.Float64(), weight)
				}
			}
		}
	case "indefinite Q":
		for k := range game.Players {
			game.Players[k].Q = matrix.Sym(matrix.AddScaled(random.Matrix(n, n, 1), 0.3, matrix.Identity(n)))
		}
	}
	return game
}

// rootFinder solves the coupled Riccati equations as a general system in the entries of every P,
// by Newton's method on differences with a line search. It shares no code with the package.
type rootFinder struct {
	riccati.Game
	n int
}

// residual also reports whether the point is stabilising, and a minimum for each player, if that is asked.
func (f rootFinder) residual(x []float64, judge bool) (residual []float64, equilibrium bool) {
	n, equilibrium := f.n, true
	var values []*mat.SymDense
	var spreads []*mat.Dense
	feedback := matrix.Identity(n)
	for _, p := range f.Players {
		value := mat.NewSymDense(n, nil)
		for i := range n {
			for j := i; j < n; j++ {
				value.SetSym(i, j, x[0])
				x = x[1:]
			}
		}
		var gain mat.Dense
		r := p.R
		if r == nil {
			_, m := p.B.Dims()
			r = matrix.Identity(m)
		}
		_ = gain.Solve(r, matrix.Mul(p.B.T(), value))
		values, spreads = append(values, value), append(spreads, &gain)
		feedback.Add(feedback, matrix.Mul(p.B, &gain))
		if judge && f.Discrete {
			curvature := matrix.Sym(matrix.AddScaled(r, 1, matrix.Mul(p.B.T(), value, p.B)))
			equilibrium = equilibrium && matrix.SmallestEigenvalue(curvature) > 0
		}
	}
	closed, next := matrix.AddScaled(matrix.AddScaled(f.A, -1, feedback), 1, matrix.Identity(n)), matrix.Identity(n)
	if f.Discrete {
		_ = closed.Solve(feedback, f.A)
		next = closed
	}
	for k, p := range f.Players {
		own := matrix.Mul(p.B, spreads[k])
		sum := matrix.AddScaled(p.Q, 1, matrix.Mul(next.T(), values[k], own, next))
		for j, weight := range p.Cross {
			if j != k && weight != nil {
				sum.Add(sum, matrix.Mul(next.T(), spreads[j].T(), weight, spreads[j], next))
			}
		}
		if f.Discrete {
			sum.Add(sum, matrix.AddScaled(matrix.Mul(closed.T(), values[k], closed), -1, values[k]))
		} else {
			sum.Add(sum, matrix.Scaled(2, matrix.Sym(matrix.Mul(values[k], closed))))
		}
		for i := range n {
			residual = append(residual, sum.RawRowView(i)[i:]...)
		}
	}
	if judge {
		for _, pole := range matrix.Eigenvalues(closed) {
			equilibrium = equilibrium && (f.Discrete && cmplx.Abs(pole) < 1-1e-6 || !f.Discrete && real(pole) < -1e-6)
		}
	}
	return residual, equilibrium
}

// from returns the equilibrium that Newton's method reaches, or nil.
func (f rootFinder) from(x []float64) []float64 {
	size := len(x)
	for range 40 {
		residual, equilibrium := f.residual(x, true)
		norm := floats.Norm(residual, 2)
		if norm < 1e-10*(1+floats.Norm(x, 2)) {
			if !equilibrium {
				return nil
			}
			return x
		}
		jacobian := mat.NewDense(size, size, nil)
		for i, v := range x {
			h := 1e-7 * (1 + math.Abs(v))
			x[i] = v + h
			moved, _ := f.residual(x, false)
			x[i] = v
			floats.Sub(moved, residual)
			jacobian.SetCol(i, floats.ScaleTo(moved, 1/h, moved))
		}
		var step mat.VecDense
		if step.SolveVec(jacobian, mat.NewVecDense(size, residual)) != nil {
			return nil
		}
		for share := 1.0; ; share /= 3 {
			trial := floats.AddScaledTo(make([]float64, size), x, -share, step.RawVector().Data)
			if moved, _ := f.residual(trial, false); floats.Norm(moved, 2) < norm {
				x = trial
				break
			}
			if share < 0.02 {
				return nil
			}
		}
	}
	return nil
}

// search returns the equilibria that it reaches from random starts, with repeats.
func (f rootFinder) search(starts int) (roots [][]float64) {
	random := testgame.New(starts)
	for range starts {
		x := random.Vector(len(f.Players) * f.n * (f.n + 1) / 2)
		if root := f.from(floats.ScaleTo(x, math.Pow(10, 2*random.Float64()-0.5), x)); root != nil {
			roots = append(roots, root)
		}
	}
	return roots
}

// unknownsOf returns a solution as the root finder has it.
func unknownsOf(s *riccati.Solution) (x []float64) {
	for _, p := range s.P {
		for i := range p.SymmetricDim() {
			x = append(x, mat.Row(nil, i, p)[i:]...)
		}
	}
	return x
}

func TestPopulationOfHardGamesIsSolvedWhereARootFinderSolvesIt(t *testing.T) {
	solvable, refused := 0, 0
	for _, kind := range []string{"zero-sum", "large cross weights", "indefinite Q"} {
		for _, discrete := range []bool{false, true} {
			solved, missed, count := 0, 0, population(2, 30)
			for seed := range count {
				game := hardGame(kind, seed)
				game.Discrete = discrete
				finder := rootFinder{game, 1 + seed%4}
				s, err := riccati.Nash(game, nil)
				if err != nil {
					if finder.search(40) != nil {
						missed++
						t.Logf("%s, discrete %t, seed %d: %v", kind, discrete, seed, err)
					}
					continue
				}
				solved++
				x := unknownsOf(s)
				residual, equilibrium := finder.residual(x, true)
				require.True(t, equilibrium, "%s, seed %d", kind, seed)
				require.Less(t, floats.Norm(residual, 2), 1e-9*floats.Dot(x, x)+1e-12, "%s, seed %d", kind, seed)
			}
			t.Logf("%s, discrete %t: solved %d of %d, and refused %d that the root finder solves",
				kind, discrete, solved, count, missed)
			solvable, refused = solvable+solved+missed, refused+missed
		}
	}
	require.LessOrEqual(t, 100*refused, solvable)
}

// unstableGame has a plant that is unstable enough for several equilibria to be common.
func unstableGame(seed, n int) riccati.Game {
	game := testgame.New(seed).Game(n, 1, 1)
	game.A, game.Discrete = matrix.Scaled(3, game.A), seed%4 == 3
	if mat.Trace(game.A) < 0 {
		game.A = matrix.Scaled(-1, game.A)
	}
	for k, p := range game.Players {
		game.Players[k].Q, game.Players[k].Cross = matrix.Scaled(0.2, p.Q), nil
	}
	return game
}

func TestPopulationOfEquilibriaThatARootFinderFindsIsListed(t *testing.T) {
	listed, several, missed, count := 0, 0, 0, population(2, 45)
	for seed := range count {
		n := 1 + seed%3
		game := unstableGame(seed, n)
		set, err := riccati.Equilibria(t.Context(), game, nil)
		require.NoError(t, err, "seed %d", seed)
		var known [][]float64
		for _, s := range set.Solutions {
			known = append(known, unknownsOf(s))
		}
		listed, several = listed+len(known), several+min(len(known)-1, 1)
		for _, root := range (rootFinder{game, n}).search(60) {
			same := func(x []float64) bool { return floats.Distance(x, root, 2) < 1e-4*floats.Norm(x, 2) }
			if !slices.ContainsFunc(known, same) {
				require.False(t, set.Complete, "seed %d", seed)
				known, missed = append(known, root), missed+1
			}
		}
	}
	t.Logf("%d equilibria of %d games, %d with several; the root finder has %d more", listed, count, several, missed)
	require.LessOrEqual(t, 20*missed, listed)
}

// Short steps cannot leave a branch unnoticed, so one long step must end where they do, or say that it has not.
func TestPopulationOfLongStepsChangesNoBranchInSilence(t *testing.T) {
	const steps = 100
	ended, count := 0, population(6, 300)
	for seed := range count {
		first, last := unstableGame(seed, 1+seed%3), unstableGame(4000+seed, 1+seed%3)
		long, err := riccati.NewTracker(first)
		require.NoError(t, err, "seed %d", seed)
		short, err := long.Solution().Tracker()
		require.NoError(t, err)
		move := func(tracker *riccati.Tracker, share float64) error {
			weight := matrix.AddScaled(matrix.Scaled(1-share, first.Players[1].Q), 10*share, last.Players[1].Q)
			return tracker.Update(matrix.AddScaled(first.A, share/2, last.A), nil, weight)
		}
		for i := 1; i <= steps && err == nil; i++ {
			err = move(short, float64(i)/steps)
		}
		if err != nil {
			ended++
		}
		if move(long, 1) == nil && long.Jumps() == 0 {
			require.NoError(t, err, "seed %d", seed)
			require.Less(t, matrix.Gap(long.K(0), short.K(0)), 1e-8, "seed %d", seed)
		}
	}
	t.Logf("the branch ends in %d of %d", ended, count)
}
