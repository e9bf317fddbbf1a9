package losses

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// blocks is several players' parameterisations as one, with their Q along its diagonal.
type blocks struct {
	n, count int
	parts    []block
}

type block struct {
	Parameterisation
	// Its parameters are count from first on.
	player, first, count int
}

// weights returns the parameterisation of every unknown Q, or nil if there is none.
func (g Game) weights() Parameterisation {
	b := &blocks{n: g.states(), count: g.weightCount()}
	for k, p := range g.Players {
		if p.Weights != nil {
			b.parts = append(b.parts, block{p.learnable(), k, g.first(k), g.first(k+1) - g.first(k)})
		}
	}
	switch len(b.parts) {
	case 0:
		return nil
	case 1:
		return b.parts[0].Parameterisation
	}
	return b
}

func (b block) of(theta []float64) []float64 { return theta[b.first:][:b.count] }

// place copies the matrix of part i into the whole. A part may assume that its matrix is packed.
func (b *blocks) place(whole, part *mat.SymDense, i int) {
	whole.SliceSym(i*b.n, (i+1)*b.n).(*mat.SymDense).CopySym(part)
}

func (b *blocks) Dims() (states, parameters int) { return b.n * len(b.parts), b.count }

func (b *blocks) Names() (names []string) {
	for _, part := range b.parts {
		for _, name := range Names(part.Parameterisation) {
			names = append(names, fmt.Sprintf("player %d %s", part.player+1, name))
		}
	}
	return names
}

func (b *blocks) Matrix(q *mat.SymDense, theta []float64) {
	q.Zero()
	own := mat.NewSymDense(b.n, nil)
	for i, part := range b.parts {
		part.Matrix(own, part.of(theta))
		b.place(q, own, i)
	}
}

func (b *blocks) Derivative(dq *mat.SymDense, theta []float64, index int) {
	dq.Zero()
	for i, part := range b.parts {
		if index >= part.first && index < part.first+part.count {
			own := mat.NewSymDense(b.n, nil)
			part.Derivative(own, part.of(theta), index-part.first)
			b.place(dq, own, i)
		}
	}
}

func (b *blocks) Parameters(theta []float64, q mat.Symmetric) error {
	whole := mat.DenseCopyOf(q)
	for i, part := range b.parts {
		if err := part.Parameters(part.of(theta), matrix.Sym(matrix.Block(whole, i*b.n, i*b.n, b.n, b.n))); err != nil {
			return err
		}
	}
	return nil
}

func (b *blocks) Project(theta []float64, floor float64) error {
	for _, part := range b.parts {
		if err := part.Project(part.of(theta), floor); err != nil {
			return err
		}
	}
	return nil
}
