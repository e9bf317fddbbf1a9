package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// piece is the rows from first to before end of one stretch. Those from lead on come before them as history.
type piece struct{ lead, first, end int }

// pieces splits the rows that are fitted, so that a long log can be taken a part at a time.
func (r *Record) pieces(memory float64) (pieces []piece) {
	const shortest, leastLead, mostLead = 512, 16, 4096
	lead := leastLead + int(min(memory/r.Step, mostLead))
	for row, start := 0, 0; row < r.Rows(); row++ {
		if r.Starts[row] {
			start = row
		}
		last := len(pieces) - 1
		switch {
		case r.Time[row] < r.from:
		case last >= 0 && pieces[last].end == row && row > start && row-pieces[last].first < max(shortest, 4*lead):
			pieces[last].end++
		default:
			pieces = append(pieces, piece{lead: max(start, row-lead), first: row, end: row + 1})
		}
	}
	return pieces
}

// rowsOf counts the rows that the pieces fit, without their history.
func rowsOf(pieces []piece) (rows int) {
	for _, p := range pieces {
		rows += p.end - p.first
	}
	return rows
}

// spread returns pieces from all over the log that have about so many rows. A piece is chosen the more surely the more
// its states vary, so that long rests do not crowd out the motion.
func (r *Record) spread(pieces []piece, rows int) (chosen []piece) {
	if rowsOf(pieces) <= rows {
		return pieces
	}
	weights, ranges := make([]float64, len(pieces)), make([]float64, len(pieces))
	for state := range r.States {
		for i, p := range pieces {
			low, high := math.Inf(1), math.Inf(-1)
			for row := p.first; row < p.end; row++ {
				low, high = min(low, r.output(row, state)), max(high, r.output(row, state))
			}
			ranges[i] = high - low
		}
		// The cap keeps a few wild rows from taking all the weight.
		cap := quantile(ranges, 0.99)
		for i := 0; i < len(pieces) && cap > 0; i++ {
			weights[i] += min(ranges[i]/cap, 1)
		}
	}
	floats.AddConst(1e-3, weights)
	expected := 0.0
	for i, p := range pieces {
		expected += weights[i] * float64(p.end-p.first)
	}
	due := 0.5
	for i, p := range pieces {
		due += min(weights[i]*float64(rows)/expected, 1)
		if due >= 1 {
			chosen, due = append(chosen, p), due-1
		}
	}
	if chosen == nil {
		return pieces[:1]
	}
	return chosen
}

// quantile returns the value that the given share of the numbers among values do not exceed, or zero.
func quantile(values []float64, share float64) float64 {
	sample := evenSample(len(values), func(i int) float64 { return values[i] })
	if len(sample) == 0 {
		return 0
	}
	return sample[int(share*float64(len(sample)-1))]
}

// batch is a copy of some pieces, with what turns a model's errors on them into moments.
type batch struct {
	Rows
	record *Record
	// source is each row's place in the record.
	source []int
	// leadsOn marks the rows whose motion into the next the model should explain, and counts those that are fitted.
	leadsOn, counts []bool
	// blind is each row's time since a gap or jump, before which its history is unknown.
	blind []float64

	weighting
}

// newBatch copies the pieces end to end. Each becomes a stretch of its own, with its history before it.
// Hidden states start as zeros, and an input that only a few rows have is taken out.
func (r *Record) newBatch(pieces []piece) *batch {
	b := &batch{record: r}
	for _, p := range pieces {
		// One more row ends the motion of the piece's last.
		end := p.end
		if r.leadsOn(end - 1) {
			end++
		}
		known := math.Inf(-1)
		if r.Starts[p.lead] && p.lead > 0 && r.Trial[p.lead] == r.Trial[p.lead-1] {
			known = r.Time[p.lead]
		}
		for row := p.lead; row < end; row++ {
			b.source = append(b.source, row)
			b.Starts = append(b.Starts, row == p.lead)
			b.leadsOn = append(b.leadsOn, row+1 < end && r.leadsOn(row))
			b.counts = append(b.counts, row >= p.first && row < p.end && !r.lacksInput(row))
			b.blind = append(b.blind, r.Time[row]-known)
		}
		b.Time = append(b.Time, r.Time[p.lead:end]...)
		b.X = append(b.X, r.X[p.lead*r.States:end*r.States]...)
		b.U = append(b.U, r.U[p.lead*r.Inputs:end*r.Inputs]...)
		if r.Reference != nil {
			b.Reference = append(b.Reference, r.Reference[p.lead*r.States:end*r.States]...)
		}
	}
	for i := range b.Time {
		for _, state := range r.Hidden {
			b.X[i*r.States+state] = 0
		}
	}
	for input := range r.Inputs {
		known := slices.Contains(r.Known, input)
		for at := input; at < len(b.U); at += r.Inputs {
			if !known {
				b.U[at] = math.NaN()
			} else if math.IsNaN(b.U[at]) {
				b.U[at] = 0 // the row is not fitted
			}
		}
	}
	return b
}

// column returns one column of a table that has a row for each of the batch's.
func (b *batch) column(table []float64, at int) []float64 {
	column, width := make([]float64, len(b.Time)), len(table)/len(b.Time)
	for i := range column {
		column[i] = table[i*width+at]
	}
	return column
}

// residuals returns the model's prediction with the errors of the logged inputs in place of all inputs,
// and those predicted inputs. Errors that mean nothing are zero.
func (b *batch) residuals(model Model, theta []float64, slopes bool) (p *Prediction, inputs Signals, err error) {
	if p, err = model.Predict(theta, &b.Rows, slopes); err != nil {
		return nil, nil, err
	}
	n := b.record.States
	inputs = slices.Clone(p.Values[n:])
	convert := func(signals Signals, logged bool) Signals {
		for _, errors := range signals[:n] {
			for i, leadsOn := range b.leadsOn {
				if !leadsOn {
					errors[i] = 0
				}
			}
		}
		kept := signals[:n:n]
		for _, input := range b.record.Known {
			errors := signals[n+input]
			if logged {
				errors = b.column(b.U, input)
				floats.Sub(errors, signals[n+input])
			} else {
				floats.Scale(-1, errors)
			}
			kept = append(kept, errors)
		}
		return kept
	}
	p.Values = convert(p.Values, true)
	for k, slope := range p.Slopes {
		p.Slopes[k] = convert(slope, false)
	}
	return p, inputs, nil
}

// fits reports whether a row's error in an output is fitted. The outputs are the states and then the logged inputs.
func (b *batch) fits(row, o int) bool {
	return b.counts[row] && (o >= b.record.States || b.leadsOn[row])
}

// rms returns the root mean square of an output's series over the rows that are fitted.
func (b *batch) rms(series []float64, o int) float64 {
	sum, count := 0.0, 0.0
	for i, v := range series {
		if b.fits(i, o) {
			sum, count = sum+v*v, count+1
		}
	}
	return math.Sqrt(sum / max(count, 1))
}

// signal returns what an output's error is measured against: a state's change into the next row, or a logged input.
func (b *batch) signal(o int) []float64 {
	if o >= b.record.States {
		return b.column(b.U, b.record.Known[o-b.record.States])
	}
	change := b.column(b.X, o)
	for i := range change {
		if b.leadsOn[i] {
			change[i] = change[i+1] - change[i]
		} else {
			change[i] = 0
		}
	}
	return change
}
