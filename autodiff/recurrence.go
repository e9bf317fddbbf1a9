package autodiff

import (
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/kernel"
)

// Recurrence runs a linear system along the N rows of drive, and returns its N states as rows:
//
//	y[0] = start[0],   y[i+1] = Φ·y[i] + drive[i].
//
// Φ is a matrix, or a stack of one for each row. A scalar stands for that multiple of the identity, and an
// N×1 column for such a multiple in each row.
// Where entry i of live is zero, row i+1 does not follow from row i, and begins again from start[i+1].
// A nil start is zero, and a nil live is all ones. Every input but live has a gradient.
func Recurrence(phi, drive, start, live *gorgonia.Node) (*gorgonia.Node, error) {
	r := recurrence{count: sideOf(drive, 0), n: sideOf(drive, 1), start: -1, live: -1}
	rows, cols := blockShape(phi)
	r.scalar = cols == 1 && (rows == 1 || rows == r.count)
	if !r.scalar {
		var err error
		if r.maps, err = squareStackOf("Recurrence", phi); err != nil {
			return nil, err
		}
	}
	if r.count == 0 || !r.scalar && (r.maps.rows != r.n || !r.maps.fits(r.count)) {
		return nil, fmt.Errorf("the drive of a recurrence must be a matrix, a sample a row, that fits its Φ of shape %v", phi.Shape())
	}
	inputs := gorgonia.Nodes{phi, drive}
	if start != nil {
		if sideOf(start, 0) != r.count || sideOf(start, 1) != r.n {
			return nil, fmt.Errorf("the start of a recurrence has the shape %v, and needs the drive's, %v", start.Shape(), drive.Shape())
		}
		r.start, inputs = len(inputs), append(inputs, start)
	}
	if live != nil {
		if sizeOf(live.Shape()) != r.count {
			return nil, fmt.Errorf("live has the shape %v, and needs an entry for each of the %d rows", live.Shape(), r.count)
		}
		r.live, inputs = len(inputs), append(inputs, live)
	}
	r.costates = make([]float64, r.count*r.n)
	return Apply(Op{
		Name: "Recurrence", Shape: []int{r.count, r.n}, Pure: true,
		Forward: r.forward, Backward: r.backward, Tangent: r.tangent,
	}, inputs...)
}

type recurrence struct {
	count, n int
	maps     stack
	scalar   bool
	// start and live are places among the inputs, or -1.
	start, live int
	costates    []float64
}

// optional returns the input at a place, or nil for the place -1.
func optional(in [][]float64, place int) []float64 {
	if place < 0 {
		return nil
	}
	return in[place]
}

// follows reports whether row i follows from the row before.
func follows(live []float64, i int) bool { return i > 0 && (live == nil || live[i-1] != 0) }

// advance adds Φ[i]·y to dst.
func (r *recurrence) advance(dst, phi, y []float64, i int) {
	if r.scalar {
		addScaled(dst, phi[i%len(phi)], y)
		return
	}
	kernel.MatVec(dst, 1, r.maps.at(phi, i), y)
}

// run adds the response to drive and start, which may be nil, to what the rows of y hold.
func (r *recurrence) run(y, phi, drive, start, live []float64) {
	n := r.n
	for i := range r.count {
		row := y[i*n:][:n]
		switch {
		case follows(live, i):
			if drive != nil {
				addScaled(row, 1, drive[(i-1)*n:])
			}
			r.advance(row, phi, y[(i-1)*n:][:n], i-1)
		case start != nil:
			copy(row, start[i*n:])
		}
	}
}

func (r *recurrence) forward(out []float64, in [][]float64) error {
	r.run(out, in[0], in[1], optional(in, r.start), optional(in, r.live))
	return nil
}

// tangent is the same recurrence, driven also by dΦ·y.
func (r *recurrence) tangent(outTangent []float64, inTangents [][]float64, out []float64, in [][]float64) error {
	n, live := r.n, optional(in, r.live)
	for i := 1; i < r.count && inTangents[0] != nil; i++ {
		if follows(live, i) {
			r.advance(outTangent[i*n:][:n], inTangents[0], out[(i-1)*n:][:n], i-1)
		}
	}
	r.run(outTangent, in[0], inTangents[1], optional(inTangents, r.start), live)
	return nil
}

// backward runs the costates λ[i] = ȳ[i] + Φᵀ·λ[i+1]. The gradient of drive[i] is λ[i+1], and of Φ is λ[i+1]·y[i]ᵀ.
func (r *recurrence) backward(inGradients [][]float64, outGradient, out []float64, in [][]float64) error {
	n, live, startGradient := r.n, optional(in, r.live), optional(inGradients, r.start)
	copy(r.costates, outGradient)
	for i := r.count - 1; i >= 0; i-- {
		costate := r.costates[i*n:][:n]
		if !follows(live, i) {
			if startGradient != nil {
				copy(startGradient[i*n:], costate)
			}
			continue
		}
		if inGradients[1] != nil {
			copy(inGradients[1][(i-1)*n:], costate)
		}
		earlier, y := r.costates[(i-1)*n:][:n], out[(i-1)*n:][:n]
		if r.scalar {
			addScaled(earlier, in[0][(i-1)%len(in[0])], costate)
		} else {
			kernel.MatTVec(earlier, 1, r.maps.at(in[0], i-1), costate)
		}
		switch {
		case inGradients[0] == nil:
		case r.scalar:
			inGradients[0][(i-1)%len(in[0])] += floats.Dot(costate, y)
		default:
			kernel.MatMat(r.maps.at(inGradients[0], i-1), 1, costate, y, n, n)
		}
	}
	return nil
}
