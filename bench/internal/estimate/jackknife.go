package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
)

// jackknife finds standard errors from how far the estimate moves when each block of rows is left out, to first order
// (MacKinnon, Nielsen and Webb, Journal of Applied Econometrics 38, 2023). So the noise may be uneven and correlated
// in time, and a few blocks may hold most of what the logs show.
type jackknife struct {
	// basis has a row for each direction of θ that shows. The moments change by about one along each.
	basis *mat.Dense
	// length is that of a block, in rows.
	length int
	// scores and curvatures are each block's part of the estimating equations and of their Jacobian.
	scores, curvatures []*mat.Dense
}

// newJackknife takes the strongest shown directions of l. It returns nil if there are none.
func (b *batch) newJackknife(l *lsq.Linearization, shown, rows int) *jackknife {
	svd, ok := matrix.Decompose(matrix.ScaleColumns(l.Jacobian, lsq.ScaleOf(l)))
	if !ok || shown == 0 || svd.Values[shown-1] == 0 {
		return nil
	}
	j := &jackknife{basis: mat.NewDense(shown, len(svd.Values), nil)}
	for k := range shown {
		direction := mat.Col(j.basis.RawRowView(k), k, svd.V)
		floats.Mul(direction, lsq.ScaleOf(l))
		floats.Scale(1/svd.Values[k], direction)
	}
	// Blocks grow with the cube root of the rows, as is usual, unless there would be too many to store.
	const mostNumbers, mostBlocks, fewestBlocks = 2e7, 2000, 30
	blocks := max(min(mostNumbers/(shown*shown), mostBlocks), fewestBlocks)
	j.length = int(math.Cbrt(float64(rows)))
	if b.filter != nil {
		// A filter whose noise levels are off leaves the errors correlated, and so does rounding that lasts.
		j.length = min(2*(j.length+b.record.dwell), max(j.length, rows/fewestBlocks*2))
	}
	j.length = max(j.length, rows/blocks, 2)
	return j
}

// add takes a batch's whitened errors and slopes.
func (j *jackknife) add(b *batch, p *Prediction) {
	shown, _ := j.basis.Dims()
	rows, first := len(b.Time), len(j.scores)
	for range (rows + j.length - 1) / j.length {
		j.scores = append(j.scores, mat.NewDense(shown, 1, nil))
		j.curvatures = append(j.curvatures, mat.NewDense(shown, shown, nil))
	}
	slopes, expected := newSignals(shown, rows), make([]float64, rows)
	for o, errors := range p.Values {
		for k, slope := range slopes {
			clear(slope)
			for a, share := range j.basis.RawRowView(k) {
				floats.AddScaled(slope, share, p.Slopes[a][o])
			}
		}
		for k, slope := range slopes {
			// The part of a slope that the instruments foretell is what weighs the errors.
			clear(expected)
			for _, instrument := range b.instruments[b.channelOf(o)] {
				floats.AddScaled(expected, floats.Dot(instrument, slope), instrument)
			}
			for start := 0; start < rows; start += j.length {
				block, end := first+start/j.length, min(start+j.length, rows)
				j.scores[block].RawRowView(k)[0] += floats.Dot(expected[start:end], errors[start:end])
				for a, other := range slopes {
					j.curvatures[block].RawRowView(k)[a] += floats.Dot(expected[start:end], other[start:end])
				}
			}
		}
	}
}

// errors returns each parameter's standard error, and the step that would fit best if θ had no bounds.
func (j *jackknife) errors(count int) (deviations, step []float64) {
	// A block that alone shows some direction would move the estimate without end, so a little of it stays in.
	const leftOut = 0.95
	deviations, step = slices.Repeat([]float64{math.NaN()}, count), make([]float64, count)
	if j == nil {
		return deviations, step
	}
	score, curvature := mat.DenseCopyOf(j.scores[0]), mat.DenseCopyOf(j.curvatures[0])
	for b := 1; b < len(j.scores); b++ {
		score.Add(score, j.scores[b])
		curvature.Add(curvature, j.curvatures[b])
	}
	var whole, move mat.Dense
	if whole.Solve(curvature, score) != nil {
		return deviations, step
	}
	floats.ScaleTo(step, -1, matrix.Data(matrix.Mul(whole.T(), j.basis)))
	squares, fourths := make([]float64, count), make([]float64, count)
	for b, own := range j.curvatures {
		centred := matrix.AddScaled(j.scores[b], -1, matrix.Mul(own, &whole))
		if move.Solve(matrix.AddScaled(curvature, -leftOut, own), centred) != nil {
			return deviations, step
		}
		for a, v := range matrix.Data(matrix.Mul(move.T(), j.basis)) {
			squares[a] += v * v
			fourths[a] += v * v * v * v
		}
	}
	for a, sum := range squares {
		deviations[a] = math.Sqrt(sum) * widening(3*sum*sum/fourths[a])
	}
	return deviations, step
}

// widening is the factor that makes 1.96 standard errors a 95 % interval, for a variance with so many degrees of
// freedom. Satterthwaite's rule counts them from how evenly the blocks share the variance.
func widening(freedom float64) float64 {
	if !(freedom >= 1) {
		return 1
	}
	return distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(0.975) / distuv.UnitNormal.Quantile(0.975)
}
