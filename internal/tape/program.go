package tape

import "slices"

// instruction sets the next register from two earlier ones.
type instruction struct {
	op   Op
	x, y int32
}

// entry says which register holds an entry of a result that is not zero by structure.
type entry struct{ index, register int32 }

// Program is a computation as a list of instructions. It never changes, so goroutines may share it.
// The registers hold the variables, then the constants, then one value for each instruction.
type Program struct {
	leaves  []float64
	code    []instruction
	results [][]entry
}

// Compile returns a program for the results, each a list of values. It leaves out whatever they do not need.
func (b *Builder) Compile(results ...[]Ref) *Program {
	order := b.under(slices.Concat(results...)...)
	p := &Program{leaves: make([]float64, b.variables)}
	registers := make([]int32, len(b.nodes))
	for _, ref := range order {
		if value, isConstant := b.valueOf(ref); isConstant {
			registers[ref] = int32(len(p.leaves))
			p.leaves = append(p.leaves, value)
		} else if n := b.nodes[ref]; n.op == variable {
			registers[ref] = int32(n.payload)
		}
	}
	for _, ref := range order {
		if n := b.nodes[ref]; n.op > variable {
			registers[ref] = int32(len(p.leaves) + len(p.code))
			p.code = append(p.code, instruction{n.op, registers[n.x], registers[n.y]})
		}
	}
	for _, result := range results {
		var entries []entry
		for i, ref := range result {
			if ref != Zero {
				entries = append(entries, entry{int32(i), registers[ref]})
			}
		}
		p.results = append(p.results, entries)
	}
	return p
}

// Machine runs a program without allocating. It is not safe for concurrent use.
type Machine struct {
	program   *Program
	registers []float64
}

// NewMachine returns a machine for p.
func (p *Program) NewMachine() *Machine {
	return &Machine{program: p, registers: append(slices.Clone(p.leaves), make([]float64, len(p.code))...)}
}

// Run computes the results. The arguments, laid end to end, are the values of the first variables.
func (m *Machine) Run(arguments ...[]float64) {
	r, at := m.registers, 0
	for _, argument := range arguments {
		at += copy(r[at:], argument)
	}
	code := m.program.code
	values := r[len(m.program.leaves):][:len(code)]
	for i, c := range code {
		// Most instructions are one of these two, which are not worth a call.
		switch x, y := r[c.x], r[c.y]; c.op {
		case Mul:
			values[i] = x * y
		case Add:
			values[i] = x + y
		default:
			values[i] = c.op.Eval(x, y)
		}
	}
}

// Read copies a result of the last run into dst.
func (m *Machine) Read(result int, dst []float64) {
	clear(dst)
	for _, e := range m.program.results[result] {
		dst[e.index] = m.registers[e.register]
	}
}
