package riccati

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// Settings tunes [Nash]. The zero value works.
type Settings struct {
	// Start holds each player's first gain, and so chooses among equilibria. Nil is zero gains.
	Start []mat.Matrix
	// MaxSweeps bounds the best-response sweeps from one start. Zero is 2000.
	MaxSweeps int
}

const defaultMaxSweeps = 2000

// Nash returns a feedback Nash equilibrium of g. Settings may be nil.
//
// A game can have several equilibria, or none. This is the one that best-response
// sweeps reach from zero gains, in player order. Where they fail, as when no player
// can stabilise the plant alone, they start again from the players' joint regulator.
// Newton's method on the gains finishes sweeps that converge slowly.
func Nash(g Game, settings *Settings) (*Solution, error) {
	checkedGame, err := checkGame(g)
	if err != nil {
		return nil, err
	}
	if settings == nil {
		settings = new(Settings)
	}
	start := checkedGame.zeroGains()
	if settings.Start != nil && len(settings.Start) != len(start) {
		return nil, &ShapeError{Matrix: "the list Start", Rows: len(settings.Start), Cols: 1, WantRows: len(start), WantCols: 1}
	}
	for k, gain := range settings.Start {
		if err := load(start[k], nameOf("the first gain", k, len(start)), gain); err != nil {
			return nil, err
		}
	}
	limit := defaultMaxSweeps
	if settings.MaxSweeps > 0 {
		limit = settings.MaxSweeps
	}
	return checkedGame.solve(start, limit)
}

func (g *game) solve(start []*mat.Dense, limit int) (*Solution, error) {
	if len(g.players) == 1 {
		p, steps, stop, err := g.equation(0, start).solve()
		if err != nil {
			return nil, err
		}
		return g.solution([]*mat.Dense{p}, []*mat.Dense{g.players[0].gain(p)}, steps, stop), nil
	}
	solution, err := g.solveFrom(start, limit)
	if err == nil {
		return solution, nil
	}
	joint, jointErr := g.jointRegulator()
	if jointErr == nil {
		solution, jointErr = g.solveFrom(joint, limit)
	}
	if jointErr == nil {
		return solution, nil
	}
	// That one player cannot stabilise the plant alone is no reason.
	if errors.As(err, new(*NotStabilisableError)) || errors.As(jointErr, new(*NotStabilisableError)) {
		err = jointErr
	}
	return nil, fmt.Errorf("no feedback Nash equilibrium found: %w", err)
}

func (g *game) solveFrom(start []*mat.Dense, limit int) (*Solution, error) {
	s := newSweeper(g)
	for k, gain := range start {
		s.gains[k].Copy(gain)
	}
	sweeps, stop, err := s.converge(limit)
	if err != nil {
		return nil, err
	}
	// The cold solver has the last word on accuracy and on the stability margin.
	for k := range g.players {
		if s.values[k], _, _, err = g.equation(k, s.gains).solve(); err != nil {
			return nil, responseError(k, err)
		}
		s.gains[k] = g.players[k].gain(s.values[k])
	}
	return g.solution(s.values, s.gains, sweeps, stop), nil
}

func responseError(k int, err error) error {
	return fmt.Errorf("best response of player %d: %w", k+1, err)
}

// jointRegulator returns the gains that minimise the sum of the players' own costs.
func (g *game) jointRegulator() ([]*mat.Dense, error) {
	m := g.inputs()
	b, q, r := mat.NewDense(g.n, m, nil), mat.NewDense(g.n, g.n, nil), mat.NewDense(m, m, nil)
	at := 0
	for _, p := range g.players {
		b.Slice(0, g.n, at, at+p.m).(*mat.Dense).Copy(p.b)
		r.Slice(at, at+p.m, at, at+p.m).(*mat.Dense).Copy(p.r)
		q.Add(q, p.q)
		at += p.m
	}
	joint, err := CARE(g.a, b, q, r)
	if err != nil {
		return nil, err
	}
	return g.split(matrix.Data(joint.K[0])), nil
}

// split views the stacked gains as one matrix a player.
func (g *game) split(stacked []float64) []*mat.Dense {
	gains := make([]*mat.Dense, len(g.players))
	for k, p := range g.players {
		gains[k], stacked = mat.NewDense(p.m, g.n, stacked[:p.m*g.n]), stacked[p.m*g.n:]
	}
	return gains
}
