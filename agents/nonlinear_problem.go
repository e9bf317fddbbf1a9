package agents

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/internal/ilq"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/nonlinear"
)

const nonlinearHistory = 16

var nonlinearEngines = map[nonlinear.Engine]ilq.Derivatives{
	nonlinear.Implicit: ilq.Implicit, nonlinear.Unrolled: ilq.Unrolled, nonlinear.Numeric: ilq.Numeric,
}

// nonlinearProblem shows a window to the rules, as the loss L = (1/N)·Σ‖x[i] − x̂[i]‖² for its capacity N.
type nonlinearProblem struct {
	window      *ilq.Window
	derivatives ilq.Derivatives
	unknowns    []losses.Unknown
	// places has the index of each unknown among the game's parameters.
	places []int
}

var _ rules.LeastSquares = (*nonlinearProblem)(nil)

func newNonlinearProblem(config NonlinearConfig, parameters []float64) *nonlinearProblem {
	model := (*ilq.Model)(config.Model)
	p := &nonlinearProblem{derivatives: nonlinearEngines[config.Engine], unknowns: config.learned()}
	for _, unknown := range p.unknowns {
		p.places = append(p.places, slices.Index(model.Parameters(), unknown.Name))
	}
	p.window = model.NewWindow(cmp.Or(config.History, nonlinearHistory), parameters, p.places)
	return p
}

func (p *nonlinearProblem) check(theta []float64) error {
	if len(theta) != len(p.unknowns) {
		return fmt.Errorf("θ has %d entries, and there are %d unknowns", len(theta), len(p.unknowns))
	}
	if !kernel.Finite(theta...) {
		return errors.New("θ is not finite; lower the rate or clip the gradient")
	}
	return nil
}

func (p *nonlinearProblem) predict(theta []float64, prediction ilq.Prediction) (*losses.Linearization, error) {
	if err := p.check(theta); err != nil {
		return nil, err
	}
	l, err := p.window.Errors(theta, prediction)
	return (*losses.Linearization)(l), err
}

func (p *nonlinearProblem) Loss(theta []float64) (float64, error) {
	l, err := p.predict(theta, ilq.Prediction{})
	if err != nil {
		return 0, err
	}
	capacity, _ := p.History()
	return l.Loss / float64(capacity), nil
}

func (p *nonlinearProblem) Linearize(theta []float64) (*losses.Linearization, error) {
	l, err := p.predict(theta, ilq.Prediction{Derivatives: p.derivatives})
	if err != nil {
		return nil, err
	}
	capacity, _ := p.History()
	for _, part := range [][]float64{l.Residuals, l.Rounding, matrix.Data(l.Jacobian)} {
		floats.Scale(1/math.Sqrt(float64(capacity)), part)
	}
	l.Loss /= float64(capacity)
	return l, nil
}

func (p *nonlinearProblem) Gradient(dst, theta []float64) (float64, error) {
	if len(dst) != len(theta) {
		return 0, fmt.Errorf("the gradient has room for %d entries, and θ has %d", len(dst), len(theta))
	}
	l, err := p.Linearize(theta)
	if err != nil {
		return 0, err
	}
	clear(dst)
	kernel.MatTVec(dst, 2, matrix.Data(l.Jacobian), l.Residuals)
	return l.Loss, nil
}

func (p *nonlinearProblem) Transitions(theta []float64, count int) (*losses.Transitions, error) {
	l, err := p.predict(theta, ilq.Prediction{Transitions: max(count, 1), Restart: true, Derivatives: p.derivatives})
	if err != nil {
		return nil, err
	}
	return &losses.Transitions{Linearization: *l, Phi: p.window.Transition()}, nil
}

func (p *nonlinearProblem) Project(theta []float64) error {
	if err := p.check(theta); err != nil {
		return err
	}
	for i, unknown := range p.unknowns {
		low, high := unknown.Bounds()
		theta[i] = min(max(theta[i], low), high)
	}
	return nil
}

func (p *nonlinearProblem) Weights() losses.Parameterisation { return nil }
func (p *nonlinearProblem) Unknowns() []losses.Unknown       { return slices.Clone(p.unknowns) }
func (p *nonlinearProblem) History() (capacity, elapsed int) { return p.window.History() }
