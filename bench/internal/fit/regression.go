package fit

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

// regression sums up a channel as y = Θ·x, in memory that does not grow with the rows.
//
// Noise in the measured state would bias least squares, so the state of the row before
// serves as an instrument. Huber's weights keep a minority of stray rows from deciding the fit.
type regression struct {
	*channel
	data *samples
	use  func(row int) bool
	// root is the triangular factor of the weighted columns (instrument, state, outputs).
	root   *mat.Dense
	noise  []float64 // of each output
	robust []float32
}

const (
	huberLimit = 3
	// noiseFloor, as a share of an output's size, keeps exact data from weighing infinitely.
	noiseFloor = 1e-9
)

func regress(ctx context.Context, data *samples, c *channel, use func(row int) bool) (*regression, error) {
	r := &regression{channel: c, data: data, use: use, noise: make([]float64, c.outputs), robust: slices.Repeat([]float32{1}, len(c.rows))}
	for pass := 0; ; pass++ {
		r.factorise()
		before := slices.Clone(r.noise)
		x, y := r.moments()
		gain := solve(x, y)
		r.measureNoise(gain)
		if err := ctx.Err(); err != nil || pass == 40 || floats.EqualFunc(before, r.noise, func(a, b float64) bool { return math.Abs(a-b) <= 0.01*b }) {
			return r, err
		}
		errs := make([]float64, r.outputs)
		for i := range r.rows {
			floats.Div(r.residual(errs, gain, i), r.noise)
			r.robust[i] = float32(min(1, huberLimit*math.Sqrt(float64(r.outputs)/floats.Dot(errs, errs))/float64(r.weight[i])))
		}
	}
}

// weightOf is zero for a row that is held out.
func (r *regression) weightOf(i int) float64 {
	if !r.use(int(r.rows[i])) {
		return 0
	}
	return float64(r.robust[i]) * float64(r.weight[i]) * float64(r.weight[i])
}

func (r *regression) factorise() {
	const chunk = 256
	n := r.data.States
	block := mat.NewDense(chunk, 2*n+r.outputs, nil)
	r.root = nil
	for first := 0; first == 0 || first < len(r.rows); first += chunk {
		block.Zero()
		for i := first; i < min(first+chunk, len(r.rows)); i++ {
			line, row := block.RawRowView(i-first), int(r.rows[i])
			copy(line, r.data.X[(row-1)*n:][:2*n])
			copy(line[2*n:], r.output(i))
			floats.Scale(math.Sqrt(r.weightOf(i)), line)
		}
		r.root = matrix.Compress(r.root, block)
	}
}

// moments returns the X and Y of the instrumented problem, which is to make Y − X·Θᵀ small.
func (r *regression) moments() (x, y *mat.Dense) {
	n := r.data.States
	return matrix.Block(r.root, 0, n, n, n), matrix.Block(r.root, 0, 2*n, n, r.outputs)
}

// plainGain is the Θ of least squares on the same rows and weights, with no instrument and no model.
func (r *regression) plainGain() *mat.Dense {
	n, size := r.data.States, 2*r.data.States+r.outputs
	return solve(matrix.Block(r.root, 0, n, size, n), matrix.Block(r.root, 0, 2*n, size, r.outputs))
}

// solve returns the Θ that makes y − x·Θᵀ least, with zeros in directions that x does not excite.
func solve(x, y mat.Matrix) *mat.Dense {
	rows, n := x.Dims()
	_, outputs := y.Dims()
	scale := matrix.RowLengths(mat.DenseCopyOf(x.T()))
	for i, length := range scale {
		scale[i] = 1 / max(length, 1e-150)
	}
	svd, ok := matrix.Decompose(matrix.ScaleColumns(x, scale))
	if !ok {
		return matrix.Scaled(math.NaN(), mat.NewDense(outputs, n, nil))
	}
	inverses := make([]float64, n)
	for i := range svd.Rank(1e-12) {
		inverses[i] = 1 / svd.Values[i]
	}
	return matrix.ScaleColumns(matrix.Mul(y.T(), matrix.ScaleColumns(svd.U.Slice(0, rows, 0, n), inverses), svd.V.T()), scale)
}

func (r *regression) residual(dst []float64, gain *mat.Dense, i int) []float64 {
	copy(dst, r.output(i))
	kernel.MatVec(dst, -1, matrix.Data(gain), r.data.State(int(r.rows[i])))
	return dst
}

func (r *regression) measureNoise(gain *mat.Dense) {
	const normalMAD = 1.4826
	errs := make([]float64, r.outputs)
	for o := range r.noise {
		typical := median(len(r.rows), func(i int) float64 {
			if !r.use(int(r.rows[i])) {
				return math.NaN()
			}
			return math.Abs(r.residual(errs, gain, i)[o]) * float64(r.weight[i])
		})
		if r.noise[o] = max(normalMAD*typical, noiseFloor*r.size[o]); r.noise[o] == 0 {
			r.noise[o] = 1 // an output that is always zero
		}
	}
}

// strays counts the rows that lie far off the gain, and gives the times of the first and the last.
func (r *regression) strays(gain *mat.Dense) (count int, first, last float64) {
	errs := make([]float64, r.outputs)
	for i, row := range r.rows {
		for o, e := range r.residual(errs, gain, i) {
			if math.Abs(e)*float64(r.weight[i]) > max(8*r.noise[o], 0.01*r.size[o]) {
				if count, last = count+1, r.data.Time[row]; count == 1 {
					first = last
				}
				break
			}
		}
	}
	return count, first, last
}

// heldOutError returns each output's error on the rows that were not used, relative to its size on all.
func (r *regression) heldOutError(gain *mat.Dense) []float64 {
	sums, errs, count := make([]float64, r.outputs), make([]float64, r.outputs), 0.0
	for i, row := range r.rows {
		if r.use(int(row)) {
			continue
		}
		count++
		for o, e := range r.residual(errs, gain, i) {
			sums[o] += e * e
		}
	}
	for o, sum := range sums {
		sums[o] = math.Sqrt(sum/count) / max(r.size[o], 1e-300)
	}
	return sums
}
