// Package loop closes the loop: two agents, a plant, and the measures of how they did.
package loop

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// Row is one line of the trace. Its slices are reused by the next.
type Row struct {
	Step int
	Time float64
	// Trial counts the stretches between jumps, from 1.
	Trial int
	// X is what the agents measure, and TrueX the state.
	X, TrueX []float64
	// For each player: its input, the input that its peer predicted, its true parameters,
	// the peer's estimate of them before this step's update, and that estimate's error.
	U, Predicted, Truth, Estimate [2][]float64
	Error                         [2]float64
	// Drift is the largest relative gap between the two agents' beliefs.
	Drift float64
	// Agents have taken this step.
	Agents [2]*agents.Agent
}

// Options choose what a run does beside running.
type Options struct {
	// Watch sees every row. Its error ends the run.
	Watch func(*Row) error
	// Diagnose adds what can be learned, from the equilibrium and from the run's data.
	Diagnose bool
}

type run struct {
	*scenario.Scenario
	options Options
	row     Row
	scores  [2]*score
	probes  [2]*probe
	played  *plant
	// ideal follows the true Nash policies through the same world, while there are any.
	ideal   *plant
	game    riccati.Game
	nash    *riccati.Solution
	costs   [2][]float64
	changed [2]int
	result  *Result
	beliefs [2][]float64
}

// Run plays a two-player scenario. Divergence is a result, not an error.
func Run(ctx context.Context, s *scenario.Scenario, options Options) (*Result, error) {
	r, err := newRun(s, options)
	if err != nil {
		return nil, err
	}
	for step := 0; step < s.Steps() && r.result.Divergence == nil; step++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := r.step(step); err != nil {
			return nil, err
		}
	}
	return r.result, r.finish()
}

func newRun(s *scenario.Scenario, options Options) (*run, error) {
	for _, p := range s.Players {
		if s.Drift != nil || s.Reference != nil || s.Noise.Quantisation != nil || p.Target != nil || p.Delay > 0 || p.Limit != nil ||
			p.Gain != nil || p.Noise != nil || !p.Learned() || !maps.Equal(s.TrueValues(), s.ModelValues()) {
			return nil, errors.New("a run takes only a, b, q, r and cross, with known parameters")
		}
	}
	world, err := newWorld(s)
	if err != nil {
		return nil, err
	}
	r := &run{
		Scenario: s, options: options, played: world.newPlant(), ideal: world.newPlant(), game: s.Game(),
		result: &Result{Format: ResultFormat, Scenario: s.Name, Warnings: slices.Clone(s.Warnings)},
	}
	for k, player := range s.Players {
		if r.row.Agents[k], err = agents.New(s.Agent(k)); err != nil {
			return nil, fmt.Errorf("%s: %w", player.Name, err)
		}
		r.scores[k], r.beliefs[k] = newScore(s.Entries(k)), make([]float64, len(s.A)*len(s.A))
		r.row.Predicted[k] = make([]float64, len(player.B[0]))
		r.row.U[k], r.row.Truth[k], r.row.Estimate[k] = r.played.u[k], r.scores[k].truth, r.scores[k].estimate
		if err := r.setTruth(k, scenario.Sym(player.Q)); err != nil {
			return nil, err
		}
	}
	r.solveTruth()
	for k := range r.probes {
		if problem, learns := r.row.Agents[1-k].Problem(k); learns && options.Diagnose {
			if r.probes[k], err = newProbe(problem, s.Entries(k), s.Players[k].Learn == "cholesky", s.Steps()); err != nil {
				return nil, err
			}
		}
	}
	return r, nil
}

func (r *run) setTruth(k int, q *mat.SymDense) error {
	r.game.Players[k].Q, r.costs[k] = q, matrix.Flat(q)
	return r.scores[k].setTruth(q)
}

func (r *run) solveTruth() {
	var err error
	if r.nash, err = riccati.Nash(r.game, nil); err != nil {
		r.ideal = nil
		r.result.Warnings = append(r.result.Warnings, fmt.Sprintf("the true game gives nothing to compare with: %v", err))
	}
}

func (r *run) applyChanges(step int) error {
	for k, player := range r.Players {
		for ; r.changed[k] < len(player.Changes) && step >= r.StepAt(player.Changes[r.changed[k]].At); r.changed[k]++ {
			change := player.Changes[r.changed[k]]
			q := scenario.Sym(change.Q)
			err := r.row.Agents[k].SetCost(q)
			if err == nil && r.LearnerOf(1-k).Method == "oracle" {
				err = r.row.Agents[1-k].SetEstimate(k, q)
			}
			if err == nil {
				err = r.setTruth(k, q)
			}
			if err != nil {
				return fmt.Errorf("the new cost of %s at %g s: %w", player.Name, change.At, err)
			}
			r.solveTruth()
		}
	}
	return nil
}

// timeOf rounds away the error of the product, so that step 710 of 0.01 s is 7.1.
func (r *run) timeOf(step int) float64 {
	if rate := math.Round(1 / r.Dt); 1/rate == r.Dt {
		return float64(step) / rate
	}
	return float64(step) * r.Dt
}

func (r *run) step(step int) error {
	if err := r.applyChanges(step); err != nil {
		return err
	}
	row, jump := &r.row, r.played.begin(step)
	r.played.measure(jump)
	row.Step, row.Time, row.Trial, row.X, row.TrueX = step, r.timeOf(step), r.played.jumps+1, r.played.measured, r.played.x
	if err := r.measure(); err != nil {
		return err
	}
	if !r.bounded() || !r.act(jump != 0) {
		return nil
	}
	if err := r.record(); err != nil {
		return err
	}
	for k, probe := range r.probes {
		if probe != nil {
			probe.sample(row, r.game.Players[k].Q.(mat.Symmetric))
		}
	}
	if r.options.Watch != nil {
		if err := r.options.Watch(row); err != nil {
			return err
		}
	}
	r.played.advance(r.costs)
	if r.ideal != nil {
		r.ideal.measure(jump)
		for k, gain := range r.nash.K {
			respond(r.ideal.u[k], gain, r.ideal.measured)
		}
		r.ideal.advance(r.costs)
	}
	return nil
}

func respond(u []float64, gain mat.Matrix, x []float64) {
	for i := range u {
		u[i] = 0
		for j, v := range x {
			u[i] -= gain.At(i, j) * v
		}
	}
}

// act lets the agents take their step, and reports whether the run can go on.
func (r *run) act(jumped bool) bool {
	for k, agent := range r.row.Agents {
		if jumped {
			agent.Jump()
		}
		respond(r.row.Predicted[1-k], agent.Gain(1-k), r.row.X)
		if agent.Step(r.row.U[k], r.row.X) != nil {
			r.diverge("an input overflowed")
			return false
		}
	}
	return true
}

// record counts the row. An observer's estimate belongs to the gain that it has just
// played, so its row holds the one after the update, as in the paper's Table 2.
func (r *run) record() error {
	for k, score := range r.scores {
		if r.LearnerOf(1-k).Method == "observer" {
			held, _ := r.row.Agents[1-k].Estimate(k)
			if err := score.measure(held); err != nil {
				return err
			}
			r.row.Error[k] = score.worst
		}
		score.record()
	}
	r.result.Steps++
	return nil
}

// measure scores the estimates as they stand.
func (r *run) measure() error {
	r.row.Drift = 0
	for k, score := range r.scores {
		held, _ := r.row.Agents[1-k].Estimate(k)
		if err := score.measure(held); err != nil {
			return err
		}
		r.row.Error[k] = score.worst
		if modelled, _ := r.row.Agents[k].Estimate(k); modelled != nil {
			r.result.compared = true
			r.row.Drift = max(r.row.Drift, r.gap(held, modelled))
		}
	}
	r.result.largestDrift = max(r.result.largestDrift, r.row.Drift)
	return nil
}

func (r *run) gap(first, second mat.Symmetric) float64 {
	matrix.Pack(r.beliefs[0], first)
	matrix.Pack(r.beliefs[1], second)
	size := max(kernel.MaxAbs(r.beliefs[0]), kernel.MaxAbs(r.beliefs[1]), math.SmallestNonzeroFloat64)
	for i, v := range r.beliefs[1] {
		r.beliefs[0][i] -= v
	}
	return kernel.MaxAbs(r.beliefs[0]) / size
}
