package losses

// series is one signal of a stack, a sample a row, oldest first. Any run of its rows is one slice, which
// a graph takes as it is. The rows before the first sample and after the newest are zero.
type series struct {
	width int
	data  []float64
}

// rows returns count rows from the given one on.
func (s *series) rows(first, count int) []float64 { return s.data[first*s.width:][:count*s.width] }

func (s *series) row(i int) []float64 { return s.rows(i, 1) }

// rewind moves count rows to the front, and clears the rest.
func (s *series) rewind(first, count int) {
	kept := copy(s.data, s.rows(first, count))
	clear(s.data[kept:])
}
