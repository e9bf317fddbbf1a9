package losses

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/internal/diff"
	"github.com/lqgames/pace/internal/matrix"
)

// genericPieces spell every stage out in products, sums and inverses, for gorgonia to differentiate.
// They share no stage's derivative rule with implicitPieces, which makes them a witness of those.
type genericPieces struct {
	// depth is the number of doublings in each iteration, and remainders must be small for that to be enough.
	depth      int
	remainders gorgonia.Nodes
	fixedPoint *fixedPoint
}

func (*genericPieces) weights(p Parameterisation, theta *gorgonia.Node) *gorgonia.Node {
	n, count := p.Dims()
	// combination is Σ θₐ times the a-th matrix of the basis.
	combination := func(basis *mat.Dense) *gorgonia.Node {
		return window(mul(constant(theta, basis), window(theta, 0, count, 1)), 0, n, n)
	}
	basis := mat.NewDense(n*n, count, nil)
	switch p := p.(type) {
	case *graphWeights:
		return p.node(theta)
	case *linear:
		buffer := newWeightBuffer(p)
		for a, unit := range matrix.Rows(matrix.Identity(count)) {
			basis.SetCol(a, buffer.matrix(unit))
		}
		return combination(basis)
	case cholesky:
		for row, a := 0, 0; row < n; row++ {
			for col := 0; col <= row; col, a = col+1, a+1 {
				basis.Set(row*n+col, a, 1)
			}
		}
		factor := combination(basis)
		return mul(factor, transpose(factor))
	}
	return differencedWeights(p, theta)
}

// differencedWeights serves a parameterisation that is Go code and no graph. It differentiates
// Matrix by differences and never calls Derivative, so that a mistake in that shows.
func differencedWeights(p Parameterisation, theta *gorgonia.Node) *gorgonia.Node {
	buffer := newWeightBuffer(p)
	n, count := p.Dims()
	var slopes [][]float64
	return gorgonia.Must(autodiff.Apply(autodiff.Op{
		Name: "Q", Shape: []int{n, n}, Pure: true,
		Forward: func(out []float64, in [][]float64) error {
			slopes = nil
			copy(out, buffer.matrix(in[0]))
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, in [][]float64) error {
			for a := range count {
				if a == len(slopes) {
					slopes = append(slopes, matrixSlope(buffer, in[0], a))
				}
				inGradients[0][a] = floats.Dot(slopes[a], outGradient)
			}
			return nil
		},
	}, theta))
}

// matrixSlope returns the packed ∂Q/∂θₐ by differences. The entries share their evaluations of Q.
func matrixSlope(weights *weightBuffer, theta []float64, a int) []float64 {
	moved, known := slices.Clone(theta), map[float64][]float64{}
	slope := make([]float64, len(weights.packed))
	for entry := range slope {
		slope[entry] = diff.Quick(func(v float64) float64 {
			if moved[a] = v; known[v] == nil {
				known[v] = slices.Clone(weights.matrix(moved))
			}
			return known[v][entry]
		}, theta[a], firstStep*max(math.Abs(theta[a]), 1)).Value
	}
	return slope
}

// taylorDegree leaves a remainder below rounding for a matrix of size 0.05.
const taylorDegree = 8

// exponential is scaling and squaring on a Taylor series (Higham, Functions of Matrices, section 10.3).
// It squares E = exp(X) − I as 2E + E², which keeps the digits of a small X.
func (g *genericPieces) exponential(a *gorgonia.Node) *gorgonia.Node {
	times := func(factor float64, m *gorgonia.Node) *gorgonia.Node {
		return scaleEach(constant(a, column([]float64{factor})), m)
	}
	small := times(math.Ldexp(1, -g.depth), a)
	terms := gorgonia.Nodes{small}
	for power := 2; power <= taylorDegree; power++ {
		terms = append(terms, times(1/float64(power), mul(terms[len(terms)-1], small)))
	}
	// The last term must be down to rounding, so it is scaled to meet the common bound there.
	g.remainders = append(g.remainders, times(converged/1e-15, terms[len(terms)-1]))
	excess := add(terms...)
	for range g.depth {
		excess = add(excess, excess, mul(excess, excess))
	}
	return add(excess, constant(a, matrix.Identity(side(a))))
}

// recurrence is a prefix scan (Hillis and Steele, 1986). After the round with a given reach,
// each row has the response to twice that many rows before it.
func (*genericPieces) recurrence(phi, drive, live *gorgonia.Node) *gorgonia.Node {
	rows, n := drive.Shape()[0], drive.Shape()[1]
	later := func(x *gorgonia.Node, by int) *gorgonia.Node { return window(x, -by*sizeOf(x)/rows, x.Shape()...) }
	transitions := later(mul(phi, multiples(live, constant(phi, matrix.Identity(n)))), 1)
	states := later(scaleEach(live, drive), 1)
	for reach := 1; reach < rows; reach *= 2 {
		states = add(states, mapRows(transitions, later(states, reach)))
		transitions = mul(transitions, later(transitions, reach))
	}
	return states
}

func (*genericPieces) meanSquare(errors *gorgonia.Node) (*gorgonia.Node, error) {
	return meanOver(errors.Shape()[0], gorgonia.Must(gorgonia.Square(errors)))
}

func (g *genericPieces) equilibrium(game autodiff.Game) (values, gains gorgonia.Nodes) {
	_, solved := implicitPieces{}.equilibrium(game)
	n, size := game.A.Shape()[0], 0
	var blocks [][]*gorgonia.Node
	for _, gain := range solved {
		size += sizeOf(gain)
		blocks = append(blocks, gorgonia.Nodes{window(detached(gain), 0, sizeOf(gain), 1)})
	}
	// sweep returns all best responses to the gains in one column, and their gains in another.
	once := ones(game.A, 1)
	sweep := func(all *gorgonia.Node) *gorgonia.Node {
		others, start := make(gorgonia.Nodes, len(solved)), 0
		for k, gain := range solved {
			others[k] = window(all, start, gain.Shape()...)
			start += sizeOf(gain)
		}
		values, gains = nil, nil
		var responses [][]*gorgonia.Node
		for k := range solved {
			value, gain := g.respond(game, k, others, once)
			values, gains = append(values, window(value, 0, n, n)), append(gains, window(gain, 0, solved[k].Shape()...))
			responses = append(responses, gorgonia.Nodes{window(gain, 0, sizeOf(gain), 1)})
		}
		return gorgonia.Must(autodiff.Assemble(responses))
	}
	point := &fixedPoint{
		probe:     gorgonia.Must(autodiff.Input(game.A.Graph(), "probe of the gains", size, 1)),
		resolvent: gorgonia.Must(autodiff.Input(game.A.Graph(), "resolvent of the gains", size, size)),
	}
	start := add(gorgonia.Must(autodiff.Assemble(blocks)), point.probe)
	point.responses, g.fixedPoint = sweep(start), point
	// A second sweep gives the value matrices their derivatives too.
	sweep(add(start, mul(point.resolvent, sub(point.responses, start))))
	return values, gains
}

// detached returns x as a constant.
func detached(x *gorgonia.Node) *gorgonia.Node {
	return gorgonia.Must(autodiff.Apply(autodiff.Op{
		Name: "detached", Shape: x.Shape(), Pure: true,
		Forward: func(out []float64, in [][]float64) error {
			copy(out, in[0])
			return nil
		},
	}, x))
}
