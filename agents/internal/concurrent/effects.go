package concurrent

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
)

// effects are the errors that all the samples of a block share, which no number of samples averages
// out: the random effects of a mixed model (Laird and Ware, Biometrics 38, 1982).
type effects struct {
	// gap is the relative deviation of the peer's gain from its best response to the stored beliefs.
	// The peer acts on its own estimate, and the agent's model of that does not see the peer's noise.
	gap float64
	// doubt is a further deviation of θ, in units of its scale, where the peer has not acted as predicted.
	doubt float64
	// drift is the deviation of the θ of that time from the present one, in units of its scale.
	drift float64
	// fading is the weight that forgetting has taken away.
	fading float64

	// weights gives the moments unit variance, with all these allowed for.
	weights *mat.Dense
	// private is a root of the part of that variance which the peer's model of the agent does not
	// share. It sees a drift as the agent does, and none of the rest.
	private *mat.Dense
	// gapLoading is how the moments move with independent, relative changes of the gain.
	gapLoading *mat.Dense
}

// gainMetric returns the relative change of the gain for a change of each parameter by its scale.
// A parameter of which that is not known, such as a target, stands for itself.
func gainMetric(l *lsq.Linearization) *mat.Dense {
	scale := lsq.ScaleOf(l)
	if l.Response == nil || l.Exposure == nil {
		return matrix.Identity(len(scale))
	}
	rows, _ := l.Response.Dims()
	return matrix.ScaleColumns(l.Exposure.Slice(0, rows, 0, len(scale)), scale)
}

// weigh sets the weights from the effects.
func (b *block) weigh() {
	const unseen = 1e-9
	count := len(b.moments.Residuals)
	scaled := matrix.ScaleColumns(b.moments.Jacobian, lsq.ScaleOf(b.moments))
	if b.gapLoading == nil && b.gap > 0 {
		b.gapLoading = scaled
		if svd, ok := matrix.Decompose(gainMetric(b.moments)); ok {
			inverses := make([]float64, len(svd.Values))
			for i := range svd.Rank(unseen) {
				inverses[i] = 1 / svd.Values[i]
			}
			b.gapLoading = matrix.Mul(scaled, matrix.ScaleColumns(svd.V, inverses))
		}
	}
	root := matrix.Identity(count)
	if b.gap > 0 {
		root = matrix.Compress(root, matrix.Scaled(b.gap, b.gapLoading.T()))
	}
	if b.doubt > 0 {
		root = matrix.Compress(root, matrix.Scaled(b.doubt, scaled.T()))
	}
	private := root
	if b.drift > 0 {
		root = matrix.Compress(root, matrix.Scaled(b.drift, scaled.T()))
	}
	var inverse mat.TriDense
	_ = inverse.InverseTri(mat.NewTriDense(count, mat.Upper, matrix.Data(root))) // It only warns of the condition.
	b.weights = mat.DenseCopyOf(inverse.T())
	b.private = matrix.Mul(private, &inverse)
}

// weighted returns the block's equations at theta, with unit variance. It evaluates the block again only
// if the second-order term since the last time could show beside the noise, as iSAM2 does (Kaess et al., 2012).
func (b *block) weighted(theta []float64) (residuals, jacobian []float64, err error) {
	const negligible = 0.03
	residuals, jacobian = b.extrapolated(theta)
	scale, reach := lsq.ScaleOf(b.moments), 0.0
	for i, slope := range jacobian {
		reach = max(reach, math.Abs(slope)*scale[i%len(theta)])
	}
	if moved := distance(b.origin, theta, scale); b.source.linear || moved*moved*max(reach, 1) < negligible {
		return residuals, jacobian, nil
	}
	t, err := b.source.at(theta)
	if err != nil {
		return nil, nil, err
	}
	b.linearize(theta, t)
	residuals, jacobian = b.extrapolated(theta)
	return residuals, jacobian, nil
}

// extrapolated returns the weighted equations at theta, to first order.
func (b *block) extrapolated(theta []float64) (residuals, jacobian []float64) {
	count, kept := len(b.moments.Residuals), math.Sqrt(1-b.fading)
	moments, slopes := slices.Clone(b.moments.Residuals), matrix.Data(b.moments.Jacobian)
	kernel.MatVec(moments, 1, slopes, floats.SubTo(make([]float64, len(theta)), theta, b.origin))
	residuals, jacobian = make([]float64, count), make([]float64, count*len(theta))
	kernel.MatVec(residuals, kept, matrix.Data(b.weights), moments)
	kernel.MatMat(jacobian, kept, matrix.Data(b.weights), slopes, count, len(theta))
	return residuals, jacobian
}

// allowForCurvature lets each block that cannot be evaluated again err by the square of theta's distance from it.
func (m memory) allowForCurvature(theta []float64) {
	for _, b := range m {
		if moved := distance(b.source.centre, theta, lsq.ScaleOf(b.moments)); moved*moved > b.drift {
			b.drift = moved * moved
			b.weigh()
		}
	}
}
