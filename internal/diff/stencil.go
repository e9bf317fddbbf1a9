package diff

import (
	"math"

	"github.com/lqgames/pace/internal/kernel"
)

// Stencil holds a vector function's values at −2, −1, 0, 1 and 2 steps from a point.
type Stencil [5][]float64

// Centre is the place of the point itself in a [Stencil].
const Centre = 2

// Slope returns the derivative of each entry for one step, of fourth order, and the largest error of any.
// That error has a term for truncation, one for noise and kinks, and one for the values' last digit.
func (s *Stencil) Slope() (slope []float64, uncertainty float64) {
	slope = make([]float64, len(s[Centre]))
	for i, centre := range s[Centre] {
		near, far := (s[3][i]-s[1][i])/2, (s[4][i]-s[0][i])/4
		slope[i] = near + (near-far)/3
		fourthDifference := s[0][i] + s[4][i] - 4*(s[1][i]+s[3][i]) + 6*centre
		uncertainty = max(uncertainty, math.Abs(near-far)+math.Abs(fourthDifference)+kernel.Epsilon*math.Abs(centre))
	}
	return slope, uncertainty
}
