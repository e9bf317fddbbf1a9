package kalman

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
)

// alarm gathers evidence that the recent innovations lean one way: a score test.
type alarm struct {
	memory   float64 // the weight that evidence keeps from one sample to the next
	score    []float64
	variance *mat.SymDense
}

func newAlarm(memory float64, parameters int) *alarm {
	return &alarm{memory, make([]float64, parameters), mat.NewSymDense(parameters, nil)}
}

// improbable is a value that a χ² variable passes with a probability below exp(−exponent) (Laurent and Massart's bound).
func improbable(freedom int, exponent float64) float64 {
	return float64(freedom) + 2*math.Sqrt(exponent*float64(freedom)) + 2*exponent
}

// add takes in innovations, of which the given share is not explained by the estimate's own uncertainty.
func (a *alarm) add(l *lsq.Linearization, share float64) {
	floats.Scale(a.memory, a.score)
	for i, innovation := range l.Residuals {
		floats.AddScaled(a.score, share*innovation, l.Jacobian.RawRowView(i))
	}
	a.variance.ScaleSym(a.memory*a.memory, a.variance)
	a.variance.SymRankK(a.variance, share, l.Jacobian.T())
}

// evidence returns the score as whitened residuals with their Jacobian. Its Loss is the test statistic.
func (a *alarm) evidence(scale []float64) *lsq.Linearization {
	count := len(a.score)
	l := &lsq.Linearization{Residuals: make([]float64, count), Rounding: make([]float64, count), Jacobian: mat.NewDense(count, count, nil), Scale: scale}
	units := matrix.Diagonal(scale...)
	values, vectors, _ := matrix.SymEigen(matrix.Sym(matrix.Mul(units, a.variance, units)))
	for i, value := range values {
		if !(value > 1e-12*values[count-1]) {
			continue
		}
		direction, root := mat.Col(nil, i, vectors), math.Sqrt(value)
		for k, v := range direction {
			l.Residuals[i] += v * scale[k] * a.score[k] / root
			l.Jacobian.Set(i, k, (1+a.memory)*root*v/scale[k])
		}
		l.Rounding[i] = 1
	}
	l.Loss = floats.Dot(l.Residuals, l.Residuals)
	return l
}

// beyondDoubt is the test statistic, once a lasting error of the peer's is allowed for. Spread is a root of
// θ's covariance. Without this, a restart shakes the agent's gain, which rings the peer's alarm, and so on for ever.
func beyondDoubt(evidence *lsq.Linearization, spread *mat.Dense) float64 {
	count := len(evidence.Residuals)
	covariance := matrix.Sym(matrix.Identity(count))
	covariance.SymRankK(covariance, lastingDoubt, matrix.Mul(evidence.Jacobian, spread))
	whitening := whiteningOf(covariance)
	if whitening == nil {
		return evidence.Loss
	}
	white := matrix.Mul(whitening, mat.NewDense(count, 1, evidence.Residuals))
	return matrix.Dot(white, white)
}
