package riccati

import (
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// Tracker follows an equilibrium as A and the players' Q change, for use in a loop.
// It continues from the last equilibrium without allocating, and turns to the cold
// solver by itself where that fails. It is not safe for concurrent use.
type Tracker struct {
	trial *sweeper
	names []string

	// The last good data and their equilibrium.
	good          *game
	values, gains []*mat.Dense
	sweeps        int
	stop          Stop
}

// NewTracker solves g as [Nash] does, and returns a tracker at that equilibrium.
func NewTracker(g Game) (*Tracker, error) {
	solution, err := Nash(g, nil)
	if err != nil {
		return nil, err
	}
	t := &Tracker{trial: newSweeper(solution.game.clone()), good: solution.game, gains: solution.game.zeroGains()}
	for k := range g.Players {
		t.names = append(t.names, nameOf("Q", k, len(g.Players)))
		t.values = append(t.values, mat.NewDense(t.good.n, t.good.n, nil))
	}
	t.adopt(solution)
	return t, nil
}

// Update solves the game for a new A and one Q a player. A nil matrix keeps its
// value. After an error the tracker still holds the last good game and equilibrium.
func (t *Tracker) Update(a mat.Matrix, q ...mat.Matrix) error {
	if err := t.stage(a, q); err != nil {
		return err
	}
	sweeps, stop, err := t.trial.converge(defaultMaxSweeps)
	if err == nil {
		t.good.copyData(t.trial.game)
		for k := range t.gains {
			matrix.Pack(matrix.Data(t.values[k]), t.trial.values[k]) // Dense.Copy makes the runtime allocate, once in a while
			matrix.Pack(matrix.Data(t.gains[k]), t.trial.gains[k])
		}
		t.sweeps, t.stop = sweeps, stop
		return nil
	}
	solution, err := t.trial.solve(t.good.zeroGains(), defaultMaxSweeps)
	if err != nil {
		t.rewind()
		return err
	}
	t.good.copyData(t.trial.game)
	t.adopt(solution)
	return nil
}

func (t *Tracker) stage(a mat.Matrix, q []mat.Matrix) error {
	if len(q) != len(t.gains) {
		return &ShapeError{Matrix: "the list of Q", Rows: len(q), Cols: 1, WantRows: len(t.gains), WantCols: 1}
	}
	t.trial.copyData(t.good)
	if !matrix.IsNil(a) {
		if err := load(t.trial.a, "A", a); err != nil {
			return err
		}
	}
	for k, weight := range q {
		if !matrix.IsNil(weight) {
			if err := loadSymmetric(t.trial.players[k].q, t.names[k], weight); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *Tracker) adopt(solution *Solution) {
	for k := range t.gains {
		t.values[k].Copy(solution.P[k])
		t.gains[k].Copy(solution.K[k])
	}
	t.sweeps, t.stop = solution.Iterations, solution.Stop
	t.rewind()
}

// rewind starts the next sweeps from the last good equilibrium.
func (t *Tracker) rewind() {
	for k, solver := range t.trial.solvers {
		t.trial.gains[k].Copy(t.gains[k])
		solver.Start(matrix.Data(t.values[k]))
	}
}

// K returns a view of a player's gain, which later updates overwrite.
func (t *Tracker) K(player int) mat.Matrix { return t.gains[player] }

// P returns a view of a player's value matrix, which later updates overwrite.
func (t *Tracker) P(player int) mat.Matrix { return t.values[player] }

// Solution returns a copy of the equilibrium, with its residual and poles.
func (t *Tracker) Solution() *Solution {
	return t.good.clone().solution(t.values, t.gains, t.sweeps, t.stop)
}

// clone copies what Update may change, and shares the rest.
func (g *game) clone() *game {
	clone := &game{n: g.n, a: mat.DenseCopyOf(g.a)}
	for _, p := range g.players {
		p.q = mat.DenseCopyOf(p.q)
		clone.players = append(clone.players, p)
	}
	return clone
}

func (g *game) copyData(from *game) {
	copy(matrix.Data(g.a), matrix.Data(from.a))
	for k := range g.players {
		copy(matrix.Data(g.players[k].q), matrix.Data(from.players[k].q))
	}
}
