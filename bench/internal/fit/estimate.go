package fit

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
)

// estimate is the costs that best explain some of the rows.
type estimate struct {
	*model
	data        *samples
	regressions []*regression
	theta       []float64
	at          *equilibrium
}

// linearize sets out the instrumented residuals of every output that the costs can change, each over its unit.
func (e *estimate) linearize(at *equilibrium, unit func(r *regression, output int) float64) *lsq.Linearization {
	l := &lsq.Linearization{Scale: at.scale}
	columns := make([][]float64, len(at.slopes))
	for _, r := range e.regressions {
		x, y := r.moments()
		errs := matrix.AddScaled(y.T(), -1, matrix.Mul(e.data.gainOf(r.channel, at.gains, false), x.T()))
		slopes := make([]*mat.Dense, len(at.slopes))
		for a, slope := range at.slopes {
			slopes[a] = matrix.Mul(e.data.gainOf(r.channel, slope, true), x.T())
		}
		for o := range r.outputs {
			if r.channel == e.data.motion && !e.data.hidesInput(o) {
				continue
			}
			factor := 1 / unit(r, o)
			l.Residuals = append(l.Residuals, floats.ScaleTo(make([]float64, e.n), factor, errs.RawRowView(o))...)
			for a, slope := range slopes {
				columns[a] = append(columns[a], floats.ScaleTo(make([]float64, e.n), -factor, slope.RawRowView(o))...)
			}
		}
	}
	l.Loss, l.Jacobian = floats.Dot(l.Residuals, l.Residuals), mat.DenseCopyOf(matrix.FromRows(columns).T())
	return l
}

// hidesInput reports whether an input that is not logged drives the state.
func (p *samples) hidesInput(state int) bool {
	for input, v := range p.b.RawRowView(state) {
		if v != 0 && !slices.Contains(p.logged, input) {
			return true
		}
	}
	return false
}

func byNoise(r *regression, output int) float64 { return r.noise[output] }
func bySize(r *regression, output int) float64  { return max(r.size[output], r.noise[output]) }

func newEstimate(ctx context.Context, m *model, data *samples, starts [][]float64, use func(row int) bool) (*estimate, error) {
	e := &estimate{model: m, data: data}
	for _, c := range data.channels() {
		r, err := regress(ctx, data, c, use)
		if err != nil {
			return nil, err
		}
		e.regressions = append(e.regressions, r)
	}
	best := math.Inf(1)
	var failure error
	for _, start := range starts {
		theta := slices.Clone(start)
		l, err := e.descend(ctx, theta)
		if err != nil {
			failure = err
		} else if l.Loss < 0.99*best {
			best, e.theta = l.Loss, theta
		}
		// No other start can do better than the noise.
		if err == nil && l.Loss < 3*float64(len(l.Residuals)) {
			break
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if e.theta == nil {
		return nil, fmt.Errorf("no first guess gives an equilibrium to start from: %w", failure)
	}
	var err error
	e.at, err = m.solve(e.theta)
	return e, err
}

// descend weighs the outputs by their size first: their noise can differ by many decades, which makes narrow valleys.
func (e *estimate) descend(ctx context.Context, theta []float64) (l *lsq.Linearization, err error) {
	for _, unit := range []func(*regression, int) float64{bySize, byNoise} {
		l, _, err = lsq.Minimise(lsq.Space{Weights: e.Weights(), Project: e.Project}, theta, func(theta []float64) (*lsq.Linearization, error) {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			at, err := e.solve(theta)
			if err != nil {
				return nil, err
			}
			return e.linearize(at, unit), nil
		}, lsq.Settings{Iterations: 100, Damping: 1e-3, Stall: 1e-6})
		if err != nil {
			return nil, err
		}
	}
	return l, nil
}

// standardErrors are from the sandwich formula over blocks of rows, so noise may be correlated in time and uneven.
// Only the strongest shown directions count.
func (e *estimate) standardErrors(shown int) []float64 {
	l := e.linearize(e.at, byNoise)
	svd, ok := matrix.Decompose(matrix.ScaleColumns(l.Jacobian, l.Scale))
	if !ok {
		return slices.Repeat([]float64{math.NaN()}, e.count)
	}
	length := max(int(2*math.Cbrt(float64(e.data.Rows()))), 2)
	scores := mat.NewDense(e.data.Rows()/length+1, e.count, nil)
	for _, r := range e.regressions {
		e.addScores(scores, r, length)
	}
	inverses := make([]float64, e.count)
	for i, value := range svd.Values[:shown] {
		inverses[i] = 1 / value / value
	}
	units := matrix.Diagonal(l.Scale...)
	deviations := matrix.RowLengths(matrix.Mul(units, matrix.ScaleColumns(svd.V, inverses), svd.V.T(), units, scores.T()))
	blocks := float64(len(e.data.motion.rows)) / float64(length)
	floats.Scale(math.Sqrt(blocks/max(blocks-float64(shown), 1)), deviations)
	return deviations
}

func (e *estimate) addScores(scores *mat.Dense, r *regression, length int) {
	x, _ := r.moments()
	firstStage, gain := solve(matrix.Block(r.root, 0, 0, e.n, e.n), x), e.data.gainOf(r.channel, e.at.gains, false)
	blocks, _ := scores.Dims()
	sums := mat.NewDense(blocks, r.outputs*e.n, nil)
	errs, expected := make([]float64, r.outputs), make([]float64, e.n)
	for i, row := range r.rows {
		clear(expected)
		kernel.MatVec(expected, r.weightOf(i), matrix.Data(firstStage), e.data.State(int(row)-1))
		for o, v := range r.residual(errs, gain, i) {
			floats.AddScaled(sums.RawRowView(int(row) / length)[o*e.n:][:e.n], v/r.noise[o]/r.noise[o], expected)
		}
	}
	var slopes [][]float64
	for _, slope := range e.at.slopes {
		slopes = append(slopes, matrix.Data(e.data.gainOf(r.channel, slope, true)))
	}
	scores.Add(scores, matrix.Mul(sums, matrix.FromRows(slopes).T()))
}

// misfit returns, for a regression's outputs, the largest share of one that the state explains and
// the model does not. It counts only what noise cannot account for.
func (e *estimate) misfit(r *regression, counts func(output int) bool) (share float64) {
	x, y := r.moments()
	errs := matrix.RowLengths(matrix.AddScaled(y.T(), -1, matrix.Mul(e.data.gainOf(r.channel, e.at.gains, false), x.T())))
	weight := 0.0
	for i := range r.rows {
		weight += r.weightOf(i)
	}
	for o, length := range errs {
		if counts(o) && length > (4+math.Sqrt(float64(e.n)))*r.noise[o] {
			share = max(share, length/math.Sqrt(weight)/bySize(r, o))
		}
	}
	return share
}
