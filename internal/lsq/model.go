package lsq

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// keep is the share of itself that Q keeps, at least, through one step.
const keep = 0.01

// Model is a linearisation in the singular coordinates of its scaled Jacobian.
type Model struct {
	matrix.SVD
	scale []float64
	// pull is the residuals' component along each left singular vector, or zero where rounding explains it.
	pull []float64
	// rounding is the residuals' rounding error along each of them.
	rounding []float64
	// Unexplained is the length of the residuals' part that no step can change.
	Unexplained float64
}

// NewModel decomposes l. It follows no direction that is weaker than the given share of the
// strongest, nor one in which rounding would blur the step by more than blur, unless that is zero.
func NewModel(l *Linearization, share, blur float64) (*Model, error) {
	m := &Model{scale: ScaleOf(l)}
	var ok bool
	if m.SVD, ok = matrix.Decompose(matrix.ScaleColumns(l.Jacobian, m.scale)); !ok {
		return nil, errNotFinite
	}
	m.pull, m.rounding = make([]float64, len(m.Values)), make([]float64, len(m.Values))
	rest, terms := slices.Clone(l.Residuals), make([]float64, len(l.Residuals))
	for i := range m.Rank(share) {
		left := mat.Col(nil, i, m.U)[:len(rest)]
		pull := floats.Dot(left, l.Residuals)
		floats.AddScaled(rest, -pull, left)
		if l.Rounding != nil {
			m.rounding[i] = 1e-150 + floats.Norm(floats.MulTo(terms, left, l.Rounding), 2)
		}
		if math.Abs(pull) > 5*m.rounding[i] && (blur == 0 || m.rounding[i] <= blur*max(m.Values[i], math.Abs(pull))) {
			m.pull[i] = pull
		}
	}
	m.Unexplained = floats.Norm(rest, 2)
	return m, nil
}

// Step returns the θ that minimises ‖r + J·δ‖² + damping²·‖δ/scale‖² within the space.
func (m *Model) Step(space Space, theta []float64, damping float64) ([]float64, error) {
	weights, target := m.target(damping)
	directions := matrix.Rows(matrix.ScaleColumns(m.V.T(), m.scale))
	return space.move(theta, directions, weights, target, keep, 1e-12)
}

func (m *Model) target(damping float64) (weights, target []float64) {
	weights, target = make([]float64, len(m.pull)), make([]float64, len(m.pull))
	unit := m.Values[0] // keeps the squares in range
	for i, value := range m.Values {
		weights[i] = (value/unit)*(value/unit) + (damping/unit)*(damping/unit)
		if m.pull[i] != 0 {
			target[i] = -(value / unit) * (m.pull[i] / unit) / weights[i]
		}
	}
	return weights, target
}

// Exceeds reports whether the residuals stand out from their rounding by the given factor, in some direction.
func (m *Model) Exceeds(factor float64) bool {
	for i, pull := range m.pull {
		if math.Abs(pull) > factor*m.rounding[i] {
			return true
		}
	}
	return false
}

// Blur returns the relative error that rounding causes in the strongest count directions.
func (m *Model) Blur(count int) (blur float64) {
	for i, value := range m.Values[:count] {
		if value <= Weakest*m.Values[0] {
			return math.Inf(1)
		}
		blur = max(blur, m.rounding[i]/value)
	}
	return blur
}

// Root returns a square R with RᵀR = JᵀJ.
func (m *Model) Root() *mat.Dense {
	root := mat.DenseCopyOf(m.V.T())
	root.Apply(func(i, j int, v float64) float64 { return m.Values[i] * v / m.scale[j] }, root)
	return root
}

// Spread returns a square S with S·Sᵀ = (JᵀJ)⁻¹.
func (m *Model) Spread() *mat.Dense {
	spread := mat.DenseCopyOf(m.V)
	spread.Apply(func(i, j int, v float64) float64 { return m.scale[i] * v / m.Values[j] }, spread)
	return spread
}
