package estimate

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/kernel"
)

// noise is what the filter assumes: standard deviations for each state, and how an error in a state grows.
type noise struct {
	process, sensor []float64
	// rate is n×n, and an error d grows by rate·d a second.
	rate []float64
	// exactSensors says that the errors show no sensor noise and no state is hidden, so they are white as they are.
	exactSensors bool
}

// Bounds on a sensor's noise. The first is a share of its state's process noise, and keeps the filter within the
// range of floating point. The second is a multiple of a hidden state's size, and leaves it as good as free.
const (
	finestSensor = 1e-4
	freeSensor   = 1e6
)

// measureRate finds how the model's errors answer a shift of each state in all rows. A delay or a lag thus counts
// as if it were none, which is near enough for a filter.
func (b *batch) measureRate(model Model, theta []float64, errors Signals) ([]float64, error) {
	const share, faint, louder, tries = 1e-4, 1e-9, 1e6, 4
	n := b.record.States
	rate := make([]float64, n*n)
	for k := range n {
		size := b.rms(b.column(b.X, k), k)
		amount := share * cmp.Or(size, kernel.MaxAbs(b.X))
		for range tries {
			answer, err := b.answer(model, theta, errors, k, amount)
			if err != nil {
				return nil, err
			}
			// The size of a state that has not been inferred yet is unknown, so its shift grows until a logged one shows it.
			shows := size > 0
			for j, v := range answer {
				rate[j*n+k] = v / amount
				shows = shows || b.record.Logged(j) && math.Abs(v)*b.record.Step > faint*b.rms(b.column(b.X, j), j)
			}
			if shows {
				break
			}
			amount *= louder
		}
	}
	return rate, nil
}

// answer returns by how much a second each state's prediction rises when one state is shifted.
func (b *batch) answer(model Model, theta []float64, errors Signals, state int, amount float64) ([]float64, error) {
	n, shifted := b.record.States, *b
	shifted.X = slices.Clone(b.X)
	for at := state; at < len(b.X); at += n {
		shifted.X[at] += amount
	}
	moved, _, err := shifted.residuals(model, theta, false)
	if err != nil {
		return nil, err
	}
	sums, time := make([]float64, n), 0.0
	for i, leadsOn := range b.leadsOn {
		if leadsOn {
			time += b.Time[i+1] - b.Time[i]
			for j := range sums {
				sums[j] += errors[j][i] - moved.Values[j][i]
			}
		}
	}
	floats.Scale(1/time, sums)
	return sums, nil
}

// roundingNoise is the standard deviation of the rounding of an output that is logged in whole counts.
func (r *Record) roundingNoise(o int) float64 {
	if o >= r.States {
		o = r.States + r.Known[o-r.States]
	}
	return r.quantum[o] / math.Sqrt(12)
}

// bound keeps the noise levels within what the logs allow. Floor is a share of each state's usual change.
func (b *batch) bound(levels noise, floor float64) {
	for j := range levels.process {
		if !b.record.Logged(j) {
			levels.process[j] = max(levels.process[j], floor*b.size[j])
			levels.sensor[j] = freeSensor * max(b.rms(b.column(b.X, j), j), b.size[j])
			continue
		}
		levels.process[j] = max(levels.process[j], floor*b.size[j], finestSensor*levels.sensor[j])
		levels.sensor[j] = max(levels.sensor[j], finestSensor*levels.process[j], b.record.roundingNoise(j))
	}
}

// measureNoise moves the noise levels to the likeliest ones.
//
// At the maximum of the likelihood, each smoothed disturbance is as large as it is expected to be (Durbin and Koopman,
// Time Series Analysis by State Space Methods, section 7.3.3). What is expected is found by smoothing simulated errors.
func (b *batch) measureNoise(errors Signals, floor float64) {
	const longestStep, enough = 2.5, 0.1
	iterations := 20
	if floor >= coarseFloor {
		iterations = 5 // θ is still far off, and the levels will change with it
	}
	n := b.record.States
	draws := make([]float64, 2*n*(len(b.Time)+1))
	random := rand.New(rand.NewPCG(1, 2))
	for i := range draws {
		draws[i] = random.NormFloat64()
	}
	boost, lastStep := slices.Repeat([]float64{1}, 2*n), make([]float64, 2*n)
	if b.record.Hidden == nil {
		b.noise.process, b.noise.sensor = slices.Clone(b.scale[:n]), slices.Clone(b.scale[:n])
	}
	// A level that had sunk out of sight must be able to come back.
	const revived = 0.03
	for j, process := range b.noise.process {
		b.noise.sensor[j] = max(b.noise.sensor[j], revived*process)
	}
	b.bound(b.noise, floor)
	for range iterations {
		f, before := b.newFilter(b.noise, b.inflation[0]), slices.Concat(b.noise.process, b.noise.sensor)
		found, expected := b.disturbances(f, errors), b.disturbances(f, b.simulate(draws))
		for k := range boost {
			// A level that tends to zero would creep there, so steps grow while they keep their sign.
			step := math.Log(found[k]/expected[k]) / 2
			if math.IsNaN(step) {
				continue
			}
			boost[k] *= 2
			if step*lastStep[k] <= 0 {
				boost[k] = 1
			}
			lastStep[k] = step
			level := &[][]float64{b.noise.process, b.noise.sensor}[k/n][k%n]
			*level *= math.Exp(max(min(boost[k]*step, longestStep), -longestStep))
		}
		b.bound(b.noise, floor)
		same := func(was, is float64) bool { return math.Abs(is-was) <= enough*was }
		if slices.EqualFunc(before, slices.Concat(b.noise.process, b.noise.sensor), same) {
			break
		}
	}
	b.spreadNoise()
}

// spreadNoise gives each state some of the process noise of those that drive it.
//
// A push on a velocity also moves the position, by half a step's worth. The filter takes the two noises to be
// independent, so it would count that motion as a second witness of the same push, and over so many rows that
// the standard errors would not notice. At four times that size, it counts for a sixteenth.
func (b *batch) spreadNoise() {
	const steps = 2
	n, own := b.record.States, slices.Clone(b.noise.process)
	for at, rate := range b.noise.rate {
		if j, k := at/n, at%n; j != k {
			b.noise.process[j] = max(b.noise.process[j], steps*b.record.Step*math.Abs(rate)*own[k])
		}
	}
}

// sensorsLookExact reports whether the states' errors show no sensor noise. Such noise is in two errors in a row,
// so it correlates them.
func (b *batch) sensorsLookExact(floor float64) bool {
	const significant, slight = 2.5, 0.1
	n := b.record.States
	for j, errors := range b.errors[:n] {
		if !b.record.Logged(j) || b.record.roundingNoise(j) > slight*b.scale[j] {
			return false
		}
		if b.rms(errors, j) < slight*floor*b.size[j] {
			continue
		}
		for _, earlier := range b.errors[:n] {
			sum, squares := 0.0, 0.0
			for i := 1; i < len(errors); i++ {
				if b.fits(i, j) && b.inflation[0][i]+b.inflation[0][i-1] == 0 {
					product := errors[i] * earlier[i-1]
					sum, squares = sum+product, squares+product*product
				}
			}
			if math.Abs(sum) > significant*math.Sqrt(squares) {
				return false
			}
		}
	}
	return true
}

// simulate returns errors with the present noise levels, from standard normal draws.
func (b *batch) simulate(draws []float64) Signals {
	n := b.record.States
	errors, d := newSignals(n, len(b.Time)), make([]float64, (len(b.Time)+1)*n)
	for j := range n {
		for at := j; at < len(d) && b.record.Logged(j); at += n {
			d[at] = b.noise.sensor[j] * draws[len(d)+at]
		}
	}
	for i := range b.Time {
		for j := 0; j < n && b.leadsOn[i]; j++ {
			errors[j][i] = b.noise.process[j]*draws[i*n+j] + b.passed(d, i, j)
		}
	}
	return errors
}

// passed returns entry j of d[i+1] − F·d[i].
func (b *batch) passed(d []float64, i, j int) float64 {
	n, growth := b.record.States, 0.0
	for k, v := range d[i*n:][:n] {
		growth += b.noise.rate[j*n+k] * v
	}
	return d[(i+1)*n+j] - d[i*n+j] - b.roundedStep(i)*growth
}

// disturbances returns the sums of squares of each state's smoothed process noise, and then of its sensor noise.
func (b *batch) disturbances(f *filter, errors Signals) []float64 {
	n := b.record.States
	d, sums := f.smooth(errors), make([]float64, 2*n)
	for i := range b.Time {
		for j := 0; j < n && b.fits(i, j) && b.inflation[0][i] == 0; j++ {
			process := errors[j][i] - b.passed(d, i, j)
			sums[j] += process * process
			sums[n+j] += d[i*n+j] * d[i*n+j]
		}
	}
	return sums
}
