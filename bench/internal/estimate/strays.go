package estimate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// activity weighs each row by how far its state is from rest, up to one. In a log that is mostly at rest, the usual
// error is then still that of the motion.
func (b *batch) activity() []float64 {
	const lively = 0.95
	activity := make([]float64, len(b.Time))
	for j := range b.record.States {
		distance := b.column(b.X, j)
		if b.Reference != nil {
			floats.Sub(distance, b.column(b.Reference, j))
		}
		rest := quantile(distance, 0.5)
		for i, v := range distance {
			distance[i] = math.Abs(v - rest)
		}
		far := quantile(slices.DeleteFunc(slices.Clone(distance), isZero), lively)
		for i := 0; i < len(distance) && far > 0; i++ {
			activity[i] = max(activity[i], min(distance[i]/far, 1))
		}
	}
	return activity
}

// measureScales takes each output's scale from the weighted median of its errors.
func (b *batch) measureScales(floor float64) {
	const normalMAD = 1.4826 // a normal variable's standard deviation over its median size
	type sample struct{ size, weight float64 }
	activity := b.activity()
	b.scale = make([]float64, len(b.errors))
	for o, errors := range b.errors {
		var samples []sample
		total := 0.0
		for i, v := range errors {
			if b.fits(i, o) {
				samples, total = append(samples, sample{math.Abs(v), activity[i]}), total+activity[i]
			}
		}
		slices.SortFunc(samples, func(a, b sample) int { return cmp.Compare(a.size, b.size) })
		middle := 0.0
		for i, left := 0, total/2; left > 0 && i < len(samples); i++ {
			middle, left = samples[i].size, left-samples[i].weight
		}
		// An error spans two rows, so it has two roundings in it.
		b.scale[o] = max(normalMAD*middle, floor*b.size[o], math.Sqrt2*b.record.roundingNoise(o))
	}
}

// strayLimit is the number of scales beyond which an error counts for less. Normal noise passes it once in 16,000 rows.
const strayLimit = 4

// findStrays inflates the variance of a row by more than the square of its error, so that its pull on the estimate
// falls off again the farther it lies.
func (b *batch) findStrays(keepRuns bool) {
	for channel := range b.inflation {
		b.inflation[channel] = make([]float64, len(b.Time))
	}
	for o, errors := range b.errors {
		inflation := b.inflation[b.channelOf(o)]
		for i, v := range errors {
			const farthest = 1e50 // keeps the fourth power finite
			if scales := min(math.Abs(v)/b.scale[o], farthest); scales > strayLimit {
				excess := (scales - strayLimit) * scales / strayLimit
				inflation[i] = max(inflation[i], excess*excess)
			}
		}
	}
	for _, inflation := range b.inflation {
		// One wild row spoils the motion into it and out of it, and with a hidden state one more on each side.
		longest := 2 + 2*len(b.record.Hidden)
		for first, end := 0, 0; keepRuns && first < len(inflation); first = end + 1 {
			for end = first; end < len(inflation) && inflation[end] > 0; {
				end++
			}
			if end-first > longest {
				clear(inflation[first:end])
			}
		}
	}
}

// strays counts the rows with an error that is far beyond the noise, and is not negligible beside its signal.
func (b *batch) strays() (s Strays) {
	const scales, share = 2 * strayLimit, 0.01
	for i, time := range b.Time {
		if !b.counts[i] {
			continue
		}
		s.Of++
		for o, errors := range b.errors {
			if math.Abs(errors[i]) > max(scales*b.scale[o], share*b.size[o]) {
				s.add(Strays{Count: 1, First: time, Last: time})
				break
			}
		}
	}
	return s
}

// add takes in the strays of later rows.
func (s *Strays) add(more Strays) {
	if s.Count == 0 {
		s.First = more.First
	}
	if more.Count > 0 {
		s.Last = more.Last
	}
	s.Count, s.Of = s.Count+more.Count, s.Of+more.Of
}
