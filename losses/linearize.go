package losses

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

// Linearization is a loss as a sum of squares near one θ.
type Linearization struct {
	Loss float64
	// Residuals r and their Jacobian J give the gradient 2·Jᵀr, and the Gauss-Newton matrix 2·JᵀJ.
	Residuals []float64
	Jacobian  *mat.Dense
	// Rounding is the size of each residual's rounding error. Nil is none.
	Rounding []float64
	// Scale is the size of a large change in each parameter, in its own units. Nil is ones.
	Scale []float64
	// Response is ∂(BᵀP)/∂θ for the newest best response, which is R times its gain.
	// Exposure has those rows, freed of units, and then the same for the other player's B.
	// Its null space holds the changes of θ that no gain can show. Both may be nil.
	Response, Exposure *mat.Dense
}

// Transitions are the one-step prediction errors e[i+1] − Φ·e[i] of the newest
// samples, oldest first and n residuals each, with no loss or weight applied.
type Transitions struct {
	Linearization
	// Phi is the plant's transition matrix.
	Phi mat.Matrix
}

var errEmpty = errors.New("the stack holds no transition; push two samples first")

func (o *Objective) prepareForward(theta []float64) (err error) {
	if err := o.check(theta); err != nil {
		return err
	}
	if o.problem.Stack.transitions() == 0 {
		return errEmpty
	}
	if o.forward == nil {
		o.forward, err = newAnalytic(o.problem)
	}
	return err
}

// Linearize returns the residuals and their Jacobian, which comes from the
// [Analytic] sensitivities whatever the engine. A loss other than the mean square
// reweights the residuals, and its own terms in θ add one residual a parameter.
func (o *Objective) Linearize(theta []float64) (*Linearization, error) {
	if err := o.prepareForward(theta); err != nil {
		return nil, err
	}
	a := o.forward
	if err := a.predict(theta); err != nil {
		return nil, err
	}
	l, err := a.linearization(theta, slices.Clone(a.errors[a.n:a.count*a.n]), 0, true)
	if err != nil {
		return nil, err
	}
	if l.Loss, err = a.head.evaluate(a.errors, theta, true); err != nil {
		return nil, err
	}
	for i, e := range l.Residuals {
		// With w = (∂L/∂e)/(2e), the square w·e² has the loss's slope.
		slope, weight := a.head.errorGradient[a.n+i]/2, 1/a.head.samples
		if a.head.program != nil && e != 0 {
			weight = math.Abs(slope / e)
		}
		root := math.Sqrt(weight)
		if l.Residuals[i] = 0; root > 0 {
			l.Residuals[i] = slope / root
		}
		floats.Scale(root, l.Jacobian.RawRowView(i))
		l.Rounding[i] *= root
	}
	if a.head.program != nil {
		err = a.addPenalty(l, theta)
	}
	if err == nil && !kernel.Finite(l.Loss, matrix.MaxAbs(l.Jacobian)) {
		err = errNotFinite
	}
	return l, err
}

// addPenalty adds residuals for the loss's own terms in θ, with their curvature from a difference.
func (a *analytic) addPenalty(l *Linearization, theta []float64) error {
	slopes := slices.Clone(a.head.thetaGradient)
	rows := matrix.Rows(l.Jacobian)
	for k, slope := range slopes {
		moved, step := slices.Clone(theta), 1e-4*l.Scale[k]
		moved[k] += step
		if _, err := a.head.evaluate(a.errors, moved, true); err != nil {
			return err
		}
		curvature := (a.head.thetaGradient[k] - slope) / step
		if !(curvature > 0) {
			curvature = math.Abs(slope) / l.Scale[k]
		}
		if root := math.Sqrt(curvature / 2); root > 0 {
			row := make([]float64, len(theta))
			row[k] = root
			rows, l.Residuals = append(rows, row), append(l.Residuals, slope/(2*root))
			l.Rounding = append(l.Rounding, kernel.Epsilon*root*math.Abs(theta[k]))
			l.Response, l.Exposure = nil, nil // the penalty decides the hidden part
		}
	}
	l.Jacobian = matrix.FromRows(rows)
	return nil
}

// Transitions linearises the newest count transitions, or as many as the stack holds.
func (o *Objective) Transitions(theta []float64, count int) (*Transitions, error) {
	if err := o.prepareForward(theta); err != nil {
		return nil, err
	}
	a := o.forward
	from := a.transitions() - min(max(count, 1), a.transitions())
	q := a.weights.matrix(theta)
	var residuals []float64
	for i := from; i < a.transitions(); i++ {
		if err := a.solve(a.p, q, i); err != nil {
			return nil, err
		}
		residuals = append(residuals, a.at(i).drive...)
		a.addEffect(residuals[len(residuals)-a.n:], a.p, a.at(i).x)
	}
	l, err := a.linearization(theta, residuals, from, false)
	if err != nil {
		return nil, err
	}
	if l.Loss = sumOfSquares(residuals); !kernel.Finite(l.Loss, matrix.MaxAbs(l.Jacobian)) {
		return nil, errNotFinite
	}
	return &Transitions{Linearization: *l, Phi: mat.NewDense(a.n, a.n, a.phi)}, nil
}

func (a *analytic) linearization(theta, residuals []float64, from int, accumulate bool) (*Linearization, error) {
	if err := a.differentiate(theta, from, accumulate); err != nil {
		return nil, err
	}
	l := &Linearization{Residuals: residuals, Jacobian: mat.NewDense(len(residuals), len(theta), nil), Rounding: a.rounding(from, accumulate)}
	for k, tangent := range a.tangents {
		l.Jacobian.SetCol(k, tangent[(from+1)*a.n:][:len(residuals)])
	}
	var err error
	var units []float64
	if l.Exposure, l.Scale, units, err = exposure(a.solver(a.transitions()-1), a.directions, a.model.B, a.model.OtherB); err != nil {
		return nil, err
	}
	l.Response = mat.NewDense(a.m*a.n, len(theta), nil)
	for i, unit := range units[:a.m*a.n] {
		floats.ScaleTo(l.Response.RawRowView(i), unit, l.Exposure.RawRowView(i))
	}
	return l, nil
}

// rounding bounds the errors' rounding from the sizes of their terms. It takes no
// note of the stack's kind, so that an agent and its peer's model of it decide alike.
func (a *analytic) rounding(from int, accumulate bool) []float64 {
	const riccatiError = 1e-14
	n := a.n
	reach := make([]float64, n*n) // G·B·K of the newest sample
	gain := make([]float64, a.m*n)
	kernel.MatMat(gain, 1, a.family.Gain, a.p, a.m, n)
	kernel.MatMat(reach, 1, a.push, gain, n, n)
	levels := make([]float64, (a.transitions()-from)*n)
	for at := range levels {
		i, row := from+at/n, at%n
		var fresh, carried float64
		for j, x := range a.at(i).x {
			fresh += (kernel.Epsilon*math.Abs(a.phi[row*n+j]) + riccatiError*math.Abs(reach[row*n+j])) * math.Abs(x)
			if accumulate && at >= n {
				carried += math.Abs(a.phi[row*n+j]) * levels[at-row-n+j]
			}
		}
		levels[at] = math.Hypot(fresh+kernel.Epsilon*math.Abs(a.at(i + 1).x[row]), carried)
	}
	return levels
}
