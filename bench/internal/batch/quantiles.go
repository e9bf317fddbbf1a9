package batch

import "math"

// Quantiles returns, for each of the first columns values of the jobs from first up to end,
// the value of rank ⌈share·count⌉ for each share. They are exact, in memory that does not grow
// with the count: each of eight passes fixes one more byte of every answer.
func (s *Store) Quantiles(part Part, first, end, columns int, shares []float64) ([][]float64, error) {
	type target struct {
		prefix uint64
		rank   int
		counts [256]int
	}
	targets := make([]target, columns*len(shares))
	for i := range targets {
		targets[i].rank = max(int(math.Ceil(shares[i%len(shares)]*float64(end-first)-1e-9)), 1)
	}
	for shift := 56; shift >= 0; shift -= 8 {
		err := s.Each(part, first, end, func(record Record) error {
			for i := range targets {
				if key := ordered(record.Values[i/len(shares)]) >> shift; key>>8 == targets[i].prefix {
					targets[i].counts[key&255]++
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		for i := range targets {
			t, digit := &targets[i], 0
			for ; t.rank > t.counts[digit]; digit++ {
				t.rank -= t.counts[digit]
			}
			*t = target{prefix: t.prefix<<8 | uint64(digit), rank: t.rank}
		}
	}
	quantiles := make([][]float64, columns)
	for i, t := range targets {
		if t.prefix ^= 1 << 63; t.prefix>>63 == 1 {
			t.prefix ^= 1<<63 - 1
		}
		quantiles[i/len(shares)] = append(quantiles[i/len(shares)], math.Float64frombits(t.prefix))
	}
	return quantiles, nil
}

// ordered maps floats to integers of the same order.
func ordered(v float64) uint64 {
	if bits := math.Float64bits(v); bits>>63 == 1 {
		return ^bits
	}
	return math.Float64bits(v) | 1<<63
}
