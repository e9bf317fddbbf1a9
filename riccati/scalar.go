package riccati

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
)

const (
	// maxScalarPlayers bounds the enumeration, which tries 2^N choices of sign.
	maxScalarPlayers = 16
	// narrowest is the relative width at which an interval that may hold a multiple root is given up.
	narrowest = 1e-9
	// maxIntervals bounds the bisection for one choice of signs.
	maxIntervals = 20000
)

// scalarGame is a game of one state without cross weights (Engwerda, LQ Dynamic Optimization and
// Differential Games, chapter 8). With sₖ = BₖRₖ⁻¹Bₖᵀ and the closed-loop pole at −λ, player k's push
// on the pole is yₖ = λ ± √(λ² − sₖqₖ), and an equilibrium is a positive root of Σ yₖ + pole − a.
// In discrete time the same holds with λ = (1/pole − pole)/2, for a positive pole.
type scalarGame struct {
	discrete bool
	a        float64
	products []float64 // sₖqₖ
	signs    uint      // bit k is set where player k has the plus sign
}

// terms returns the terms of the function at λ, and their derivatives. Each of either is monotonic in λ.
func (g *scalarGame) terms(lambda float64) (values, slopes []float64) {
	for k, product := range g.products {
		root := math.Sqrt(max(0, lambda*lambda-product))
		push, slope := lambda+root, 2.0
		if g.signs>>k&1 == 0 {
			// λ − root is written as a quotient, which has no cancellation.
			push, slope = relative(product, push), 0
		}
		if product != 0 {
			slope = math.Copysign(1, slope-1) * push / root
		}
		values, slopes = append(values, push), append(slopes, slope)
	}
	pole, slope := -lambda, -1.0
	if g.discrete {
		pole = 1 / (lambda + math.Hypot(lambda, 1))
		slope = -pole / math.Hypot(lambda, 1)
	}
	return append(values, pole, -g.a), append(slopes, slope)
}

// mayVanish reports whether a sum of monotonic terms, given at both ends of an interval, may be zero in it.
func mayVanish(left, right []float64) bool {
	low, high := 0.0, 0.0
	for i, v := range left {
		least, most := min(v, right[i]), max(v, right[i])
		margin := 4 * float64(len(left)) * kernel.Epsilon
		low += least * (1 - math.Copysign(margin, least))
		high += most * (1 + math.Copysign(margin, most))
	}
	return !(low > 0 || high < 0)
}

// positive reports the function's sign at λ.
func (g *scalarGame) positive(lambda float64) bool {
	values, _ := g.terms(lambda)
	var sum kernel.Extended
	for _, v := range values {
		sum.Add(v)
	}
	return sum.Value() > 0
}

// roots returns every root in an interval, by bisection until each part has no root or is monotonic.
// They are not proved where a part is neither, as next to a multiple root: its middle is then returned.
func (g *scalarGame) roots(low, high float64) (roots []float64, proved bool) {
	proved = true
	pending := [][2]float64{{low, high}}
	for count := 0; len(pending) > 0; count++ {
		left, right := pending[len(pending)-1][0], pending[len(pending)-1][1]
		pending = pending[:len(pending)-1]
		leftValues, leftSlopes := g.terms(left)
		rightValues, rightSlopes := g.terms(right)
		middle := (left + right) / 2
		switch {
		case !mayVanish(leftValues, rightValues):
		case !mayVanish(leftSlopes, rightSlopes):
			// The function is monotonic here. A root may also lie at the very end of its domain, where two signs meet.
			if g.positive(left) != g.positive(right) {
				roots = append(roots, g.bisect(left, right))
			} else if left == low && left > 0 && mayVanish(leftValues, leftValues) {
				roots = append(roots, left)
			}
		case count > maxIntervals:
			return roots, false
		case right-left <= narrowest*max(right, kernel.Epsilon*high):
			proved = false
			if len(roots) == 0 || middle > roots[len(roots)-1]*(1+sameEquilibrium) {
				roots = append(roots, middle)
			}
		default:
			pending = append(pending, [2]float64{middle, right}, [2]float64{left, middle})
		}
	}
	return roots, proved
}

// bisect returns the root between two points of opposite sign, to the last digit.
func (g *scalarGame) bisect(left, right float64) float64 {
	leftPositive := g.positive(left)
	for {
		middle := (left + right) / 2
		if middle <= left || middle >= right {
			return middle
		}
		if g.positive(middle) == leftPositive {
			left = middle
		} else {
			right = middle
		}
	}
}

// bounds returns an interval of λ that holds every root, and whether that is proved. Each push is within
// √|sq| of 0 or of 2λ, and in discrete time, with all signs minus, the pushes and the pole fall as 1/λ.
func (g *scalarGame) bounds() (low, high float64, proved bool) {
	total := 1.0
	high = math.Abs(g.a)
	for _, product := range g.products {
		high += math.Sqrt(math.Abs(product))
		total += math.Abs(product)
	}
	if g.discrete && g.a != 0 {
		high = max(high, total/math.Abs(g.a))
	}
	proved = !g.discrete || g.a != 0 || slices.Min(g.products) >= 0
	return math.Sqrt(max(0, slices.Max(g.products))), 2 * high, proved && kernel.Finite(4*high*high)
}

// enumerate lists every equilibrium of a game with one state.
func (s *search) enumerate(ctx context.Context) {
	if s.n != 1 || len(s.players) > maxScalarPlayers {
		return
	}
	// At P = 0 the gains are R⁻¹Nᵀ, and their closed loop and running costs are those of the game without N.
	origin := s.atValues(s.zeroValues())
	if origin == nil {
		return
	}
	if s.hasCrossWeights() {
		s.enumerateByHomotopy(ctx, origin)
		return
	}
	s.tried = append(s.tried, "every root of the scalar equations")
	g := &scalarGame{discrete: s.discrete, a: origin.closed.At(0, 0)}
	for k := range s.players {
		g.products = append(g.products, origin.spread(k).At(0, 0)*origin.runningCost(k).At(0, 0))
	}
	s.complete = s.scalarRoots(ctx, origin, g, 1)
	if s.discrete {
		// Negative poles are those of the mirrored game, and a pole at zero needs a = 0.
		g.a = -g.a
		s.complete = s.scalarRoots(ctx, origin, g, -1) && s.complete
		s.complete = (g.a != 0 || s.polish(ctx, origin.stacked)) && s.complete
	}
}

// scalarRoots keeps the equilibria of every choice of signs, and reports whether it has proved that there are no others.
func (s *search) scalarRoots(ctx context.Context, origin *point, g *scalarGame, direction float64) (proved bool) {
	low, high, proved := g.bounds()
	// A player whose input does nothing has no plus sign.
	var idle uint
	for k, p := range s.players {
		if largest(p.b) == 0 {
			idle |= 1 << k
		}
	}
	for g.signs = 0; g.signs < 1<<len(s.players) && high > low; g.signs++ {
		if g.signs&idle != 0 {
			continue
		}
		roots, isolated := g.roots(low, high)
		proved = proved && isolated
		for _, lambda := range roots {
			if s.full() || ctx.Err() != nil {
				return false
			}
			if lambda <= kernel.Epsilon*high {
				continue // The pole is on the boundary, up to rounding.
			}
			pushes, _ := g.terms(lambda)
			stacked := mat.DenseCopyOf(origin.stacked)
			for k, gain := range s.split(stacked) {
				if idle>>k&1 == 0 {
					add(gain, direction*pushes[k]/origin.spread(k).At(0, 0), origin.unitGain(k))
				}
			}
			proved = s.polish(ctx, stacked) && proved
		}
	}
	return proved
}

// unitGain returns R⁻¹Bᵀ for player k, at a point where P = 0.
func (p *point) unitGain(k int) *mat.Dense {
	return factorize(p.players[k].r).solve(p.players[k].b.T(), false)
}

// polish keeps the equilibrium at stacked gains that solve the equations up to a small error.
// It reports whether the matter is settled: they are an equilibrium, or for a known reason none.
func (s *search) polish(ctx context.Context, stacked *mat.Dense) (settled bool) {
	p, _ := s.atGains(stacked)
	if p == nil {
		return false
	}
	result, err := p.newton(ctx, false)
	if err != nil {
		return rejected(err)
	}
	s.keep(result)
	return s.gainDistance(p.gains, result.gains) <= sameEquilibrium
}

func (g *game) hasCrossWeights() bool {
	weighs := func(weight *mat.Dense) bool { return weight != nil && largest(weight) > 0 }
	return slices.ContainsFunc(g.players, func(p player) bool { return slices.ContainsFunc(p.cross, weighs) })
}
