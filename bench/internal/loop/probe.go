package loop

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/identify"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/visible"
	"github.com/lqgames/pace/losses"
)

// dataShare is the share of the strongest direction that a run's data must reach to show one.
const dataShare = 1e-8

// DataSplit is what a run's own histories show of a cost.
type DataSplit struct {
	identify.Split
	// RateBound is the smallest 2/λmax(G) of the sampled histories (the paper's Appendix B).
	RateBound  *float64     `json:"rate_bound"`
	Excitation []Excitation `json:"excitation"`
}

// Excitation is the spectrum of G = 2·JᵀJ for the history at one time, at the true parameters.
type Excitation struct {
	Time    float64 `json:"t"`
	Largest float64 `json:"largest"`
	// Weakest is the smallest eigenvalue but for the directions that the equilibrium hides.
	Weakest float64 `json:"weakest"`

	spectrum []float64
}

// probe linearises an agent's histories now and then, with solvers of its own, so that it leaves the run as it is.
type probe struct {
	stack *losses.Stack
	// own is in the rule's parameters, and entries in those that are shown. They are one unless converted.
	own, entries *losses.Objective
	// A history is sampled after stride steps, or sooner if it has just filled, when it is at its richest.
	stride, last, lastLength int

	root       *mat.Dense // of the summed JᵀJ
	scale      []float64
	excitation []Excitation
	err        error
}

func newProbe(problem losses.Problem, entries losses.Parameterisation, converted bool, steps int) (_ *probe, err error) {
	p := &probe{stack: problem.Stack, stride: max(problem.Stack.Cap()/4, steps/400, 1)}
	problem.Loss = nil
	if p.own, err = losses.NewObjective(problem, losses.Analytic(), 0); err != nil {
		return nil, err
	}
	if p.entries, problem.Weights = p.own, entries; converted {
		p.entries, err = losses.NewObjective(problem, losses.Analytic(), 0)
	}
	return p, err
}

// due reports whether the history is to be sampled at this step.
func (p *probe) due(step int) bool {
	length := p.stack.Len()
	filled := length == p.stack.Cap() && p.lastLength < length
	p.lastLength = length
	since := step - p.last
	if length < 2 || p.err != nil || since < p.stride && (!filled || since < p.stride/16) {
		return false
	}
	p.last = step
	return true
}

func linearizeAt(objective *losses.Objective, q mat.Symmetric) (*losses.Linearization, error) {
	_, count := objective.Weights().Dims()
	theta := make([]float64, count)
	if err := objective.Weights().Parameters(theta, q); err != nil {
		return nil, err
	}
	return objective.Linearize(theta)
}

func (p *probe) add(time float64, truth mat.Symmetric) error {
	l, err := linearizeAt(p.own, truth)
	if err != nil {
		return err
	}
	svd, ok := matrix.Decompose(l.Jacobian)
	if !ok {
		return errors.New("the sensitivities are not finite")
	}
	for i, v := range svd.Values {
		svd.Values[i] = 2 * v * v
	}
	p.excitation = append(p.excitation, Excitation{Time: time, Largest: svd.Values[0], spectrum: svd.Values})
	if p.entries != p.own {
		if l, err = linearizeAt(p.entries, truth); err != nil {
			return err
		}
	}
	p.root, p.scale = matrix.Compress(p.root, l.Jacobian), l.Scale
	return nil
}

func (p *probe) summary(visibleAtEquilibrium int) (*DataSplit, error) {
	if p.err != nil || p.root == nil {
		return nil, p.err
	}
	split, err := visible.Analyse(p.root, p.scale, dataShare)
	if err != nil {
		return nil, err
	}
	largest := 0.0
	for i, e := range p.excitation {
		p.excitation[i].Weakest, largest = e.spectrum[max(visibleAtEquilibrium, 1)-1], max(largest, e.Largest)
	}
	return &DataSplit{Split: identify.NewSplit(split, losses.Names(p.entries.Weights())), RateBound: Number(2 / largest), Excitation: p.excitation}, nil
}

func (r *run) startProbes() (err error) {
	r.probes = make([]*probe, len(r.Players))
	for k, holder := range r.holders {
		if !r.options.Diagnose || r.row.Agents[holder] == nil || r.Players[k].Fixed() {
			continue
		}
		if problem, learns := r.row.Agents[holder].Problem(k); learns {
			if r.probes[k], err = newProbe(problem, r.Entries(k), r.Players[k].Learn == "cholesky", r.Steps()); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *run) sampleProbes() {
	for k, probe := range r.probes {
		if probe != nil && probe.due(r.row.Step) {
			probe.err = probe.add(r.time, scenario.Sym(r.truth.now.Players[k].Q))
		}
	}
}
