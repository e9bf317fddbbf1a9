package loop

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/losses"
)

// SettleBand is the error under which an estimate has settled.
const SettleBand = 0.1

// score follows the error of the estimate of one player's cost.
type score struct {
	entries losses.Parameterisation
	// For each parameter: its true and estimated value, what its error is measured against, and that error.
	truth, estimate, against, errors []float64
	worst                            float64

	// lastOutside is the last row whose error was not under the band, or -1.
	lastOutside      []int
	mean, squares    []float64 // of the errors' sizes, by Welford's method
	rows             int
	largestEstimated float64
}

func newScore(entries losses.Parameterisation) *score {
	_, count := entries.Dims()
	vector := func() []float64 { return make([]float64, count) }
	s := &score{entries: entries, truth: vector(), estimate: vector(), against: vector(), errors: vector(), mean: vector(), squares: vector(), lastOutside: make([]int, count)}
	for i := range s.lastOutside {
		s.lastOutside[i] = -1
	}
	return s
}

// setTruth measures a weight on the diagonal against itself, and one that is zero or off it against the size of Q.
func (s *score) setTruth(q mat.Symmetric) error {
	if err := s.entries.Parameters(s.truth, q); err != nil {
		return err
	}
	direction := mat.NewSymDense(q.SymmetricDim(), nil)
	for i, value := range s.truth {
		s.entries.Derivative(direction, s.truth, i)
		if s.against[i] = math.Abs(value); value == 0 || mat.Trace(direction) == 0 {
			s.against[i] = cmp.Or(kernel.MaxAbs(s.truth), 1)
		}
	}
	return nil
}

func (s *score) measure(q mat.Symmetric) error {
	if err := s.entries.Parameters(s.estimate, q); err != nil {
		return err
	}
	for i, value := range s.estimate {
		s.errors[i] = (value - s.truth[i]) / s.against[i]
	}
	s.worst = kernel.MaxAbs(s.errors)
	return nil
}

// record counts the last measurement as a row of the trace.
func (s *score) record() {
	for i, e := range s.errors {
		if !(math.Abs(e) < SettleBand) {
			s.lastOutside[i] = s.rows
		}
		shift := math.Abs(e) - s.mean[i]
		s.mean[i] += shift / float64(s.rows+1)
		s.squares[i] += shift * (math.Abs(e) - s.mean[i])
	}
	s.rows++
	s.largestEstimated = max(s.largestEstimated, kernel.MaxAbs(s.estimate))
}
