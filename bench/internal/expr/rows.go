package expr

import "slices"

// block is one entry of a row, which may be a matrix itself.
type block struct {
	Matrix
	at place
	// listed is set where the entry starts with a bracket, as the rows of a NumPy array do.
	listed bool
}

// rows reads the inside of brackets.
func (p *parser) rows() Matrix {
	start := p.token.at
	var lines [][]block
	for !p.is("]") && p.token.kind != endToken {
		if p.is(";", "\n") {
			p.advance()
		} else {
			lines = append(lines, p.row())
		}
	}
	if len(lines) == 0 {
		panic(start.errorf("it is empty; give its numbers"))
	}
	// NumPy's [[1, 2], [3, 4]] lists rows. MATLAB would join them into one, which nobody writes that way.
	blocks := slices.Concat(lines...)
	if !slices.ContainsFunc(blocks, func(b block) bool { return !b.listed || len(b.Matrix) > 1 }) {
		lines = slices.Collect(slices.Chunk(blocks, 1))
	}
	var m Matrix
	for _, line := range lines {
		joined := p.join(line)
		if m != nil && len(joined[0]) != len(m[0]) {
			panic(line[0].at.errorf("row %d has %d entries and row 1 has %d; make the rows equally long "+
				"(a -b is two entries, and a - b is one)", len(m)+1, len(joined[0]), len(m[0])))
		}
		m = append(m, joined...)
	}
	p.checkSides(start, len(m), len(m[0]))
	return m
}

func (p *parser) row() (blocks []block) {
	// A comma between two digits, in a row that spaces separate, is a decimal comma.
	var spaced bool
	var tightComma *place
	for {
		first := p.token
		entry := block{at: first.at, listed: p.is("[")}
		entry.Matrix = p.sum()
		blocks = append(blocks, entry)
		switch {
		case p.is(","):
			comma := p.advance()
			if !comma.spaceAfter && p.token.kind == numberToken && entry.isScalar() && entry.Matrix[0][0].IsNumber() {
				tightComma = &comma.at
			}
			// In NumPy a list goes on over lines, and in MATLAB a line break ends the row even after a comma.
			for p.numPy && p.is("\n") {
				p.advance()
			}
		case p.endsRow():
		case p.token.spaceBefore || entry.listed && p.is("["):
			spaced = true
		default:
			panic(p.unexpected("an operator such as *, or a comma"))
		}
		if spaced && tightComma != nil {
			panic(tightComma.errorf("a row mixes commas and spaces between numbers; use one of them, " +
				"and decimal points"))
		}
		if p.endsRow() {
			return blocks
		}
	}
}

func (p *parser) endsRow() bool { return p.is(";", "\n", "]") || p.token.kind == endToken }

// join sets blocks side by side.
func (p *parser) join(blocks []block) Matrix {
	m := make(Matrix, len(blocks[0].Matrix))
	for _, b := range blocks {
		if len(b.Matrix) != len(m) {
			panic(b.at.errorf("this block has %d rows, and the one to its left has %d", len(b.Matrix), len(m)))
		}
		p.spend(b.at, len(m)*len(b.Matrix[0]))
		for i, row := range b.Matrix {
			m[i] = append(m[i], row...)
		}
	}
	return m
}
