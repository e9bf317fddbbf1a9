package estimate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// weighting is what turns errors into moments. It is found at one θ, and held while θ is improved.
// Its outputs are the states and then the logged inputs. Its two channels are the motion and those inputs.
type weighting struct {
	noise  noise
	filter *filter // nil if the sensors are exact
	// size is the root mean square of each output's signal, and scale the robust standard deviation of its error.
	size, scale []float64
	// inflation is the variance, in units of the squared scale, that each row of each channel gets for lying far off.
	inflation [2][]float64
	// instruments are orthonormal series for each channel.
	instruments [2][][]float64
	// errors and inputs are the residuals and all predicted inputs at that θ.
	errors, inputs Signals
}

// care says how a weighting is found.
type care struct {
	// floor is the least noise, as a share of an output's size. It keeps exact data from weighing infinitely.
	floor float64
	// keepRuns gives full weight to stray rows that come in runs, since those may show what a model lacks.
	keepRuns bool
	// curved adds instruments that are not linear in the state.
	curved bool
}

// channelOf is 0 for a state, whose errors are the motion, and 1 for a logged input.
func (b *batch) channelOf(o int) int { return min(o/b.record.States, 1) }

// weigh finds the weighting at θ, and fills in the hidden states.
func (b *batch) weigh(model Model, theta []float64, c care) error {
	p, inputs, err := b.residuals(model, theta, false)
	if err != nil {
		return err
	}
	b.errors, b.inputs = p.Values, inputs
	if b.record.Hidden != nil {
		if err := b.inferHidden(model, theta, c.floor); err != nil {
			return err
		}
	}
	b.measureSizes()
	b.measureScales(c.floor)
	b.findStrays(c.keepRuns)
	b.noise.exactSensors = b.sensorsLookExact(c.floor)
	if !b.noise.exactSensors {
		if b.record.Hidden == nil {
			if b.noise.rate, err = b.measureRate(model, theta, b.errors); err != nil {
				return err
			}
		}
		b.measureNoise(b.errors, c.floor)
	}
	if err := b.settle(model, theta); err != nil {
		return err
	}
	b.finishWeighting(model.Traits(theta), c)
	return nil
}

// weighAs gives the batch the noise levels of another, which saves finding them again.
func (b *batch) weighAs(other *batch, model Model, theta []float64) error {
	p, inputs, err := b.residuals(model, theta, false)
	if err != nil {
		return err
	}
	b.errors, b.inputs = p.Values, inputs
	b.noise, b.size, b.scale = other.noise, other.size, other.scale
	b.inflation[0] = make([]float64, len(b.Time))
	// Hidden states must be filled in for strays to show, and filled in again without them.
	for range 2 {
		if err := b.settle(model, theta); err != nil {
			return err
		}
		b.findStrays(false)
	}
	b.finishWeighting(model.Traits(theta), care{})
	return nil
}

// settle fills in the hidden states, if there are any.
func (b *batch) settle(model Model, theta []float64) (err error) {
	if b.record.Hidden != nil {
		b.errors, b.inputs, err = b.fill(model, theta, b.errors)
	}
	return err
}

// finishWeighting builds the filter and the instruments from the noise levels and the strays.
func (b *batch) finishWeighting(traits Traits, c care) {
	b.filter = nil
	if !b.noise.exactSensors {
		b.filter = b.newFilter(b.noise, b.inflation[0])
	}
	for channel := range min(len(b.record.Known), 1) + 1 {
		b.instruments[channel] = b.newInstruments(channel, traits, c.curved || traits.Nonlinear)
	}
}

// measureSizes leaves out the rows that are known to be strays. An output that is always zero has size one.
func (b *batch) measureSizes() {
	b.size = make([]float64, len(b.errors))
	for o := range b.size {
		signal := b.signal(o)
		// A wild row would set the size by itself, so none counts for more than a multiple of the large ones.
		const large, multiple = 0.98, 10
		for i, v := range signal {
			signal[i] = math.Abs(v)
		}
		if most := multiple * quantile(slices.DeleteFunc(slices.Clone(signal), isZero), large); most > 0 {
			for i, v := range signal {
				signal[i] = min(v, most)
			}
		}
		b.size[o] = cmp.Or(b.rms(signal, o), 1)
	}
}

func isZero(v float64) bool { return v == 0 }

// whiten scales errors, or their slopes, to unit noise.
func (b *batch) whiten(signals Signals) {
	n := b.record.States
	if b.filter != nil {
		b.filter.whiten(signals[:n])
	}
	for o, series := range signals {
		if o < n && b.filter != nil {
			continue
		}
		floats.Scale(1/b.scale[o], series)
		for i, inflation := range b.inflation[b.channelOf(o)] {
			if inflation > 0 {
				series[i] /= math.Sqrt(1 + inflation)
			}
		}
	}
}
