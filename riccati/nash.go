package riccati

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// Settings tunes [Nash]. The zero value works.
type Settings struct {
	// Start holds each player's gain before the first best-response sweep. Nil is zero gains.
	Start []mat.Matrix
	// MaxSweeps bounds the best-response sweeps from one start, and rules out the search that follows
	// where they fail. Zero is 2000 sweeps, and then the search.
	MaxSweeps int
	// Near holds a gain for each player, and asks for the equilibrium next to them, also one that best
	// responses move away from. It is the limit of Newton's method from these gains, or, where that
	// fails, the nearest that a search finds. Start and MaxSweeps are then not read.
	Near []mat.Matrix
}

// Nash returns a feedback Nash equilibrium of g over an infinite horizon. Settings may be nil.
//
// A game can have several equilibria, or none: see [Equilibria]. This is the one that best-response sweeps
// reach from zero gains, in player order. Where they fail, as when no player can stabilise the plant alone,
// they start again from the players' joint regulator. Where that fails too, it is the first that the search of
// Equilibria finds, and if there is none the error is a [NoEquilibriumError].
func Nash(g Game, settings *Settings) (*Solution, error) {
	return NashContext(context.Background(), g, settings)
}

// NashContext is [Nash] that returns the context's error soon after it ends: between two best responses or Newton steps.
func NashContext(ctx context.Context, g Game, settings *Settings) (*Solution, error) {
	checkedGame, err := checkGame(g)
	if err != nil {
		return nil, err
	}
	if settings == nil {
		settings = new(Settings)
	}
	start := checkedGame.zeroGains()
	switch {
	case settings.Near != nil:
		start, err = checkedGame.loadGains("the list Near", "the nearby gain", settings.Near)
	case settings.Start != nil:
		start, err = checkedGame.loadGains("the list Start", "the first gain", settings.Start)
	}
	if err != nil {
		return nil, err
	}
	var result outcome
	switch {
	case len(g.Players) == 1:
		result, err = checkedGame.regulate()
	case settings.Near != nil:
		result, err = checkedGame.solveNear(ctx, start)
	case settings.MaxSweeps > 0:
		if result, err = checkedGame.solveBySweeps(ctx, start, settings.MaxSweeps); err != nil {
			err = fmt.Errorf("no feedback Nash equilibrium found: %w", err)
		}
	default:
		result, err = checkedGame.solve(ctx, start)
	}
	if err != nil {
		return nil, err
	}
	return result.solution(), nil
}

// solveBySweeps sweeps from the stacked start, and then from the joint regulator.
func (g *game) solveBySweeps(ctx context.Context, start *mat.Dense, limit int) (outcome, error) {
	result, err := g.sweepFrom(ctx, start, limit)
	if err == nil || ctx.Err() != nil {
		return result, err
	}
	joint, jointErr := g.jointGame(g.summedCost()).regulate()
	if jointErr == nil {
		if result, jointErr = g.sweepFrom(ctx, joint.stacked, limit); jointErr == nil {
			return result, nil
		}
	}
	// That one player cannot stabilise the plant alone is no reason.
	if errors.As(err, new(*NotStabilisableError)) || errors.As(jointErr, new(*NotStabilisableError)) || ctx.Err() != nil {
		err = jointErr
	}
	return outcome{}, err
}

// solve sweeps from the stacked start, and where that fails searches.
func (g *game) solve(ctx context.Context, start *mat.Dense) (outcome, error) {
	s := &search{game: g, starts: g.defaultStarts(), limit: 1}
	if err := s.sweepAndRun(ctx, start); err != nil {
		return outcome{}, err
	}
	return s.found[0], nil
}

// solveNear returns the equilibrium next to the stacked gains.
func (g *game) solveNear(ctx context.Context, near *mat.Dense) (outcome, error) {
	if result, err := g.descend(ctx, near); err == nil {
		return result, nil
	}
	s := &search{game: g, starts: min(g.defaultStarts(), fewStarts)}
	if err := s.sweepAndRun(ctx, near); err != nil {
		return outcome{}, err
	}
	distances := make([]float64, len(s.found))
	for i, found := range s.found {
		distances[i] = mat.Norm(matrix.AddScaled(found.stacked, -1, near), 2)
	}
	return s.found[slices.Index(distances, slices.Min(distances))], nil
}

// summedCost returns the sum of the players' Q, and the weight of each input to its own player.
func (g *game) summedCost() (q *mat.Dense, weights []*mat.Dense) {
	q = mat.NewDense(g.n, g.n, nil)
	for _, p := range g.players {
		add(q, 1, p.q)
		weights = append(weights, p.r)
	}
	return q, weights
}

// jointGame returns the game of one player who has all the inputs, with the given weight on each player's.
func (g *game) jointGame(q *mat.Dense, weights []*mat.Dense) *game {
	m, at := g.inputs(), 0
	r := mat.NewDense(m, m, nil)
	for k, p := range g.players {
		matrix.Block(r, at, at, p.m, p.m).Copy(weights[k])
		at += p.m
	}
	joint := g.alone(g.a, player{m: m, b: g.jointB(), q: q, r: r})
	joint.stationary = true
	return joint
}
