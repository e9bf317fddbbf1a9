package ilq

import (
	"context"
	"fmt"
)

// Planner solves a game again at every sample, over a horizon that recedes. It is not safe for concurrent use.
type Planner struct {
	// Plan is the last equilibrium, moved on by a step for each solve that has failed since.
	Plan *Plan
	// Evaluator holds the parameters, for the caller to set.
	Evaluator *Evaluator
	Settings  Settings

	solver *Solver
	trial  *Plan
	// warm tells that Plan is an equilibrium of the sample before, which the next solve continues.
	warm bool
}

// NewPlanner returns a planner that has no plan yet.
func (m *Model) NewPlanner() *Planner {
	e := m.NewEvaluator()
	return &Planner{Plan: NewPlan(m.shape), Evaluator: e, solver: NewSolver(m.shape, e), trial: NewPlan(m.shape)}
}

// Forget makes the next solve start from zero inputs, as it must when its state does not follow from the last.
func (p *Planner) Forget() { p.warm = false }

// Advance solves the game from the next sample. It continues the last equilibrium, or else starts from zero inputs.
func (p *Planner) Advance(ctx context.Context, x []float64, t float64) error {
	p.Plan.Shift()
	p.Plan.Time = t
	if p.warm {
		p.trial.Set(p.Plan)
		if _, err := p.solver.Solve(ctx, p.trial, x, t, p.Settings); err == nil {
			p.Plan, p.trial = p.trial, p.Plan
			return nil
		}
	}
	p.trial.Reset()
	outcome, err := p.solver.Solve(ctx, p.trial, x, t, p.Settings)
	if p.warm = err == nil; err != nil {
		return fmt.Errorf("iterated LQ did not converge at t = %.6g, after %d iterations: %w", t, outcome.Iterations, err)
	}
	p.Plan, p.trial = p.trial, p.Plan
	return nil
}
