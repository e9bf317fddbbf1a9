package riccati

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

const (
	// mostStarts is the number of random starts for a small game, and fewStarts that for a fallback inside a loop.
	mostStarts, fewStarts = 200, 8
	// searchWork is the number of starts times the work of a Newton step, in multiplications, that a search may take.
	searchWork = 1e8
	// sameEquilibrium is the relative distance of gains under which two equilibria are one.
	// A double root is found to 1e-8 and a triple one to 1e-5.
	sameEquilibrium = 1e-4
	// sameSimpleRoot is that distance for two equilibria at which Newton's method has converged fully.
	sameSimpleRoot = 1e-8
)

// search looks for the equilibria of several players by Newton's method from many starts.
type search struct {
	*game
	// starts is the number of random starts, and limit that of the equilibria at which to stop, or zero.
	starts, limit int

	// found is sorted by a key of each equilibrium, so that twins are neighbours.
	found    []outcome
	keys     []float64
	complete bool
	tried    []string
}

// defaultStarts returns as many random starts as the work of a search allows.
func (g *game) defaultStarts() int {
	n := float64(g.n)
	work := float64(min(g.inputs()*g.n, maxDenseUnknowns)*len(g.players)) * n * n * n
	return int(max(2, min(mostStarts, searchWork/work)))
}

// sweepAndRun sweeps from the stacked gains, and goes on to the other methods. It is an error to find nothing.
func (s *search) sweepAndRun(ctx context.Context, start *mat.Dense) error {
	result, sweepErr := s.solveBySweeps(ctx, start, defaultMaxSweeps)
	if sweepErr == nil {
		s.keepSwept(ctx, result)
	} else if err := s.checkStabilisable(); err != nil {
		return fmt.Errorf("no feedback Nash equilibrium found: %w", err)
	}
	if err := s.run(ctx); err != nil {
		return err
	}
	if len(s.found) == 0 {
		return s.refusal(sweepErr)
	}
	return nil
}

// keepSwept keeps the limit of sweeps. If it is to be compared with others, Newton's method first
// polishes it, since sweeps judge their convergence more loosely than that comparison does.
func (s *search) keepSwept(ctx context.Context, result outcome) {
	if s.limit != 1 {
		if polished, err := result.newton(ctx, true); err == nil {
			result = polished
		} else {
			result.stop = RoundingLimit
		}
	}
	s.keep(result)
}

// run tries the methods that can prove their list complete, then continuation, then the random starts.
func (s *search) run(ctx context.Context) error {
	for _, method := range []func(context.Context){s.saddlePoint, s.enumerate, s.fromTeam, s.fromRandomStarts} {
		if s.complete || s.full() || ctx.Err() != nil {
			break
		}
		method(ctx)
	}
	return ctx.Err()
}

func (s *search) full() bool { return s.limit > 0 && len(s.found) >= s.limit }

// keep adds an equilibrium unless it is known.
func (s *search) keep(result outcome) {
	key, size := 0.0, 0.0
	for k, gain := range result.gains {
		for i, v := range matrix.Data(gain) {
			// Irregular weights tell the equilibria of like players apart.
			term := (2 + math.Sin(float64(k*k+7*i+1))) * largest(s.players[k].b)
			key, size = key+term*v, size+term*largest(gain)
		}
	}
	// Twins differ in their keys by no more than this.
	reach := 2 * sameEquilibrium * size * float64(len(s.players))
	first, _ := slices.BinarySearch(s.keys, key-reach)
	for i := first; i < len(s.keys) && s.keys[i] <= key+reach; i++ {
		same := sameEquilibrium
		if result.stop == Converged && s.found[i].stop == Converged {
			same = sameSimpleRoot
		}
		if s.gainDistance(s.found[i].gains, result.gains) <= same {
			return
		}
	}
	at, _ := slices.BinarySearch(s.keys, key)
	s.found, s.keys = slices.Insert(s.found, at, result), slices.Insert(s.keys, at, key)
}

// saddlePoint solves a zero-sum game. The two values add up to zero at any stabilising equilibrium, so the first is
// the stabilising solution of one Riccati equation with an indefinite R, of which there is at most one.
func (s *search) saddlePoint(ctx context.Context) {
	if !s.zeroSum() {
		return
	}
	s.tried = append(s.tried, "the Riccati equation of its saddle point")
	first := s.players[0]
	joint, err := s.jointGame(first.q, []*mat.Dense{first.r, first.cross[1]}).regulate()
	if err == nil {
		var result outcome
		value := joint.values[0]
		if result, err = s.at([]*mat.Dense{value, matrix.Scaled(-1, value)}, joint.stacked).newton(ctx, false); err == nil {
			s.keep(result)
		}
	}
	s.complete = err == nil || rejected(err)
}

// rejected reports whether the equations were solved, or shown to be marginal, and the result is no equilibrium.
func rejected(err error) bool { return marginal(err) || errors.As(err, new(*NotConvexError)) }

func marginal(err error) bool {
	return errors.As(err, new(*ImaginaryAxisError)) || errors.As(err, new(*UnitCircleError))
}

// zeroSum reports whether there are two players whose costs are exact opposites.
func (g *game) zeroSum() bool {
	if len(g.players) != 2 {
		return false
	}
	opposite := func(a, b *mat.Dense) bool { return a != nil && b != nil && largest(matrix.AddScaled(a, 1, b)) == 0 }
	first, second := g.players[0], g.players[1]
	return first.mixed == nil && second.mixed == nil &&
		opposite(first.q, second.q) && opposite(first.r, second.cross[0]) && opposite(first.cross[1], second.r)
}

// positiveCost returns a positive definite weight on the states, of the size of the players' Q in each state's unit.
func (g *game) positiveCost() *mat.Dense {
	diagonal := make([]float64, g.n)
	for _, p := range g.players {
		for i := range diagonal {
			diagonal[i] += math.Abs(p.q.At(i, i))
		}
	}
	floor := cmp.Or(slices.Max(diagonal), 1) / 100
	for i, v := range diagonal {
		diagonal[i] = cmp.Or(v, floor)
	}
	return matrix.Diagonal(diagonal...)
}

// fromTeam continues from a game in which all players share one cost, so that their joint regulator is an equilibrium.
func (s *search) fromTeam(ctx context.Context) {
	s.tried = append(s.tried, "continuation from a game of shared costs")
	_, weights := s.summedCost()
	q, team := s.positiveCost(), s.clone()
	joint, err := s.jointGame(q, weights).regulate()
	if err != nil {
		return
	}
	for k := range team.players {
		p := &team.players[k]
		p.q, p.mixed, p.cross = q, nil, slices.Clone(weights)
		p.cross[k] = nil
	}
	start := team.at(slices.Repeat(joint.values, len(team.players)), joint.stacked)
	if result, err := start.continueTo(ctx, s.game); err == nil {
		s.keep(result)
	}
}

// fromRandomStarts runs Newton's method from random stabilising gains, with and without a line search.
// The seed is fixed, so a game always gets the same answer.
func (s *search) fromRandomStarts(ctx context.Context) {
	s.tried = append(s.tried, fmt.Sprintf("Newton's method from %d random starts", s.starts))
	random := rand.New(rand.NewPCG(1, 2))
	for i := 0; i < s.starts && !s.full() && ctx.Err() == nil; i++ {
		start := s.randomStart(random)
		if start == nil {
			continue
		}
		var result outcome
		var err error
		if i%2 == 0 {
			result, err = s.descend(ctx, start.stacked)
		} else {
			result, err = start.newton(ctx, false)
		}
		if err == nil {
			s.keep(result)
		}
	}
}

// randomStart returns the joint regulator for random weights, which shares the work among the players in a random
// way. It then moves the gains at random, as far as the loop stays stable, since players may also work against
// each other. It returns nil if there is no such regulator.
func (s *search) randomStart(random *rand.Rand) *point {
	const decades = 1.5
	factor := func() float64 { return math.Pow(10, decades*(2*random.Float64()-1)) }
	q, weights := s.positiveCost(), make([]*mat.Dense, len(s.players))
	q.Apply(func(_, _ int, v float64) float64 { return v * factor() }, q)
	// In half of the starts the players are first made equally strong, since a weak one may do most of the work.
	strengths, equal := make([]float64, len(s.players)), random.IntN(2) == 0
	for k, p := range s.players {
		strengths[k] = relative(mat.Trace(matrix.Mul(p.b.T(), q, p.b)), mat.Trace(p.r))
	}
	for k, p := range s.players {
		price := factor()
		if equal && strengths[k] > 0 {
			price *= strengths[k] / slices.Max(strengths)
		}
		weights[k] = matrix.Scaled(price, p.r)
	}
	joint, err := s.jointGame(q, weights).regulate()
	if err != nil {
		return nil
	}
	move, reach := s.zeroGains(), 4*random.Float64()
	move.Apply(func(i, j int, _ float64) float64 {
		return random.NormFloat64() * math.Hypot(joint.stacked.At(i, j), matrix.MaxAbs(joint.stacked.ColView(j))/2)
	}, move)
	for range maxHalvings {
		if p, loop := s.atGains(matrix.AddScaled(joint.stacked, reach, move)); p != nil && loop.Decay() > 0 {
			return p
		}
		reach /= 2
	}
	p, _ := s.atGains(joint.stacked)
	return p
}

// refusal describes a search that found nothing, after sweeps that failed with the given error.
func (s *search) refusal(cause error) error {
	advice := "a player who is rewarded for a state or for another's input may gain without bound, so raise " +
		"its R, or weaken negative and cross weights"
	semidefinite := !slices.ContainsFunc(s.players, func(p player) bool { return !matrix.Semidefinite(matrix.Sym(p.q)) })
	if semidefinite {
		advice = "weaken the cross weights, or give gains close to an equilibrium that you expect"
		if _, err := s.jointGame(s.summedCost()).regulate(); marginal(err) {
			advice = "no player's Q weighs an undamped mode of the plant, so give that mode a positive weight"
		}
	}
	tried := append([]string{"best-response sweeps from two starts"}, s.tried...)
	return &NoEquilibriumError{Proved: s.complete, Tried: tried, Sweeps: cause, advice: advice}
}
