package gradcheck

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
)

// recognise names a usual mistake whose undoing makes every entry match. The entries are in index order.
func (p Problem) recognise(entries []Entry, s scales) string {
	mends := func(repair func(i int) float64) bool {
		return !slices.ContainsFunc(entries, func(e Entry) bool { return !e.matches(repair(e.Index)) })
	}
	if mends(func(i int) float64 { return -p.Gradient[i] }) {
		return "the sign is flipped"
	}
	if !slices.ContainsFunc(p.Gradient, func(v float64) bool { return v != 0 }) {
		return "the gradient is all zeros; is it detached from the input?"
	}
	if mistake := cmp.Or(p.roundingMistake(entries, s), p.matrixMistake(mends)); mistake != "" {
		return mistake
	}
	lead := slices.MaxFunc(entries, func(a, b Entry) int {
		return cmp.Compare(math.Abs(a.Numeric), math.Abs(b.Numeric))
	})
	factor := lead.Given / lead.Numeric
	if lead.matches(lead.Given) || !mends(func(i int) float64 { return p.Gradient[i] / factor }) {
		return ""
	}
	if name := p.nameFactor(math.Abs(factor), 2*lead.Allowed/math.Abs(lead.Numeric)); name != "" {
		if factor < 0 {
			name += ", and the sign is flipped"
		}
		return fmt.Sprintf("a constant factor of %.6g: the gradient is %s", factor, name)
	}
	// One entry alone is always off by some factor.
	if slices.ContainsFunc(entries, func(e Entry) bool { return e.Index != lead.Index && !e.matches(e.Given) }) {
		return fmt.Sprintf("a constant factor of %.7g in every entry", factor)
	}
	return ""
}

func (p Problem) matrixMistake(mends func(func(int) float64) bool) string {
	cols := p.Columns
	if cols == 0 {
		return ""
	}
	rows := len(p.X) / cols
	transposed := func(i int) float64 { return p.Gradient[i%cols*rows+i/cols] }
	offDiagonalTimes := func(factor float64) func(int) float64 {
		return func(i int) float64 {
			if i/cols == i%cols {
				return p.Gradient[i]
			}
			return factor * p.Gradient[i]
		}
	}
	switch {
	case mends(transposed):
		return "the matrix is transposed, or stored by columns"
	case rows != cols:
	case mends(offDiagonalTimes(0.5)):
		return "the off-diagonal entries are doubled, as for one parameter that sets two mirrored entries"
	case mends(offDiagonalTimes(2)):
		return "the off-diagonal entries are halved"
	case p.Symmetric && mends(func(i int) float64 { return (p.Gradient[i] + transposed(i)) / 2 }):
		return "the gradient is not symmetrised; its symmetric part (G + Gᵀ)/2 is right"
	}
	return ""
}

func (p Problem) nameFactor(factor, tolerance float64) string {
	known := map[string]float64{"2": 2}
	maps.Copy(known, p.Factors)
	for _, name := range slices.Sorted(maps.Keys(known)) {
		switch value := known[name]; {
		case value == 1:
		case math.Abs(factor/value-1) <= tolerance:
			return "multiplied by " + name
		case math.Abs(factor*value-1) <= tolerance:
			return "divided by " + name
		}
	}
	return ""
}
