package losses

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/kernel"
)

// Kind says which of an agent's two losses a stack serves.
type Kind int

const (
	// Prediction is the agent's error in predicting the states from its estimate of
	// the peer's cost (the paper's equation for x̂). The agent is the model's other player.
	Prediction Kind = iota
	// PeerError is the error that the peer makes about the agent, as the agent
	// reconstructs it (the paper's error dynamics). The agent is the model's learned player.
	PeerError
)

// Layout says what the samples of a stack hold, and what the model is to predict from them.
type Layout struct {
	Kind Kind
	// Capacity is the number N of samples that a loss sees. It must be 2 or more.
	Capacity int
	// Predicted lists the players whose inputs the model predicts. Nil is all of them.
	Predicted []int
	// Recorded lists the players whose inputs the samples hold. For the kind Prediction that
	// must be all who are not predicted, and for the kind PeerError all who are.
	Recorded []int
	// Equilibrium has all players play the Nash equilibrium of θ, as in a fit to recorded trials.
	// Otherwise each one best-responds to the policies that are stored with the sample.
	Equilibrium bool
	// Believed has each sample hold the plant that the players took for true then. Their best responses
	// use that one, and the plant of θ only moves the state. It is for players who are still learning the plant.
	Believed bool
	// Irregular has each sample give its own Interval. The plant's Dt is then the usual one.
	Irregular bool
	// Relative has the plant move by A·(x − r) and not by A·x, for the reference r.
	Relative bool
	// Memory is how many samples before the N are kept for delayed players. Zero is enough for
	// the known delays. With a Bind it is four times the first estimate of a delay, and at least 256.
	Memory int
}

// Sample is what is known of one instant. Inputs, Gains and Offsets have an entry for each player.
type Sample struct {
	// State is x, and Reference is r. A nil Reference is zero.
	State, Reference []float64
	// Interval is the time since the sample before, in a stack whose layout is Irregular.
	Interval float64
	// Jump says that the state does not follow from the one before. Start says that too, and also
	// that a new record begins, so that a delayed player has seen nothing earlier.
	Jump, Start bool
	// Inputs are those of the recorded players. For one that is also predicted, in a stack of the
	// kind Prediction, an entry may be NaN. The prediction then stands in for it.
	Inputs [][]float64
	// Gains, by rows, and Offsets are the policies that the predicted players respond to.
	// A nil offset is zero. A stack whose layout is Equilibrium reads neither.
	Gains, Offsets [][]float64
	// Plant is read where the layout is Believed. See [Game.AppendPlant].
	Plant []float64
}

// Stack holds the newest samples of a run.
type Stack struct {
	game   Game // a checked copy
	layout Layout

	states, references *series
	// gaps are r − x, and changes are x[i+1] − x[i]. Taken first, such differences are exact where the state moves little.
	gaps, changes *series
	// live is 1 where the next sample follows from this one, and intervals has the time until then.
	// ages is the time since the record started.
	live, intervals, ages *series
	// These have an entry for each player, which is nil where the layout does not hold it.
	// missing is 1 where an input is not known, and inputs has a zero there.
	inputs, missing, gains, offsets []*series
	// plants is nil unless the layout is Believed.
	plants *series
	all    []*series

	// The stack holds the count rows before end.
	end, count int
	// elapsed counts the samples since the last Clear, and version counts all changes.
	elapsed int
	version uint64
	// pushed is the sample that Push fills, so that it need not allocate.
	pushed Sample
}

// leastMemory is the Memory for a delay that may be unknown.
const leastMemory = 256

// NewStack returns an empty stack for the game. It copies the matrices.
func (g Game) NewStack(layout Layout) (*Stack, error) {
	g, err := g.checked()
	if err != nil {
		return nil, err
	}
	if _, _, err := g.Plant.Discretise(); err != nil {
		return nil, err
	}
	if layout, err = layout.checked(g); err != nil {
		return nil, err
	}
	s := &Stack{game: g, layout: layout, end: layout.Memory}
	n, players := g.states(), len(g.Players)
	s.states, s.references, s.gaps, s.changes = s.newSeries(n), s.newSeries(n), s.newSeries(n), s.newSeries(n)
	s.live, s.intervals, s.ages = s.newSeries(1), s.newSeries(1), s.newSeries(1)
	s.inputs, s.missing = make([]*series, players), make([]*series, players)
	s.gains, s.offsets = make([]*series, players), make([]*series, players)
	if layout.Believed {
		s.plants = s.newSeries(len(g.AppendPlant(nil)))
	}
	s.pushed = Sample{Inputs: make([][]float64, players), Gains: make([][]float64, players)}
	for k := range players {
		m := g.inputs(k)
		if slices.Contains(layout.Recorded, k) {
			s.inputs[k] = s.newSeries(m)
		}
		if s.inputs[k] != nil && layout.Kind == Prediction && s.predicts(k) {
			s.missing[k] = s.newSeries(m)
		}
		if !layout.Equilibrium && slices.ContainsFunc(layout.Predicted, func(j int) bool { return j != k }) {
			s.gains[k], s.offsets[k] = s.newSeries(m*n), s.newSeries(m)
		}
	}
	return s, nil
}

// checked returns a copy of the layout with its defaults filled in.
func (l Layout) checked(g Game) (_ Layout, err error) {
	if l.Capacity < 2 || l.Kind != Prediction && l.Kind != PeerError {
		return l, fmt.Errorf("a stack needs a history of 2 or more, not %d, and the kind Prediction or PeerError", l.Capacity)
	}
	named := slices.Concat(l.Predicted, l.Recorded)
	if slices.ContainsFunc(named, func(k int) bool { return k < 0 || k >= len(g.Players) }) || l.Memory < 0 {
		return l, fmt.Errorf("the layout's players %v must count from 0 to %d, and its memory cannot be negative", named, len(g.Players)-1)
	}
	if l.Believed && l.Equilibrium {
		return l, errors.New("players at an equilibrium know the plant; the layout cannot be both Believed and Equilibrium")
	}
	asked := l.Predicted
	l.Predicted, l.Recorded = nil, slices.Clone(l.Recorded)
	for k := range g.Players {
		predicted := len(asked) == 0 || slices.Contains(asked, k)
		if predicted {
			l.Predicted = append(l.Predicted, k)
		}
		if predicted == (l.Kind == PeerError) && !slices.Contains(l.Recorded, k) {
			return l, fmt.Errorf("this kind of stack needs the inputs of player %d; list the player in Recorded", k+1)
		}
	}
	if l.Memory == 0 {
		l.Memory, err = g.memory()
	}
	return l, err
}

// maxMemory bounds the samples that are kept for a delay.
const maxMemory = 1 << 20

// memory is the default of Layout.Memory.
func (g Game) memory() (samples int, err error) {
	margin := 1.0
	if g.Bind != nil {
		margin, samples = 4, leastMemory
		if g, err = g.atGuess(); err != nil {
			return 0, err
		}
	}
	for k, p := range g.Players {
		needed := math.Ceil(margin * p.Delay / g.Plant.Dt)
		if needed > maxMemory {
			return 0, fmt.Errorf("the delay of player %d needs %.3g samples, over the limit of %d; check its unit", k+1, needed, maxMemory)
		}
		if needed > 0 {
			samples = max(samples, int(needed)+1)
		}
	}
	return samples, nil
}

// newSeries has room for the memory and the history twice, and for the zeros that fill a window after them.
func (s *Stack) newSeries(width int) *series {
	created := &series{width: width, data: make([]float64, width*(2*s.kept()+s.Cap()))}
	s.all = append(s.all, created)
	return created
}

func (s *Stack) kept() int { return s.layout.Memory + max(s.layout.Capacity, recalledRows) }

func (s *Stack) predicts(k int) bool { return slices.Contains(s.layout.Predicted, k) }

// Add copies in a sample. A full stack drops its oldest one. After an error nothing has changed.
func (s *Stack) Add(sample Sample) error {
	if err := s.check(&sample); err != nil {
		return err
	}
	if s.end == 2*s.kept() {
		for _, signal := range s.all {
			signal.rewind(s.kept(), s.kept())
		}
		s.end = s.kept()
	}
	if s.count > 0 && !sample.Start {
		s.connect(&sample)
	}
	copy(s.states.row(s.end), sample.State)
	copy(s.references.row(s.end), sample.Reference)
	floats.SubTo(s.gaps.row(s.end), s.references.row(s.end), sample.State)
	if s.plants != nil {
		copy(s.plants.row(s.end), sample.Plant)
	}
	for k := range s.game.Players {
		s.store(k, &sample)
	}
	s.end++
	s.count = min(s.count+1, s.Cap())
	s.elapsed++
	s.version++
	return nil
}

// connect completes the transition from the newest sample to the coming one.
func (s *Stack) connect(sample *Sample) {
	last, interval := s.end-1, s.game.Plant.Dt
	if s.layout.Irregular {
		interval = cmp.Or(sample.Interval, interval)
	}
	s.ages.data[s.end] = s.ages.data[last] + interval
	if !sample.Jump {
		s.live.data[last], s.intervals.data[last] = 1, interval
		floats.SubTo(s.changes.row(last), sample.State, s.states.row(last))
	}
}

func (s *Stack) store(k int, sample *Sample) {
	if s.gains[k] != nil {
		copy(s.gains[k].row(s.end), sample.Gains[k])
		copy(s.offsets[k].row(s.end), listed(sample.Offsets, k))
	}
	if s.inputs[k] == nil {
		return
	}
	for i, v := range sample.Inputs[k] {
		if math.IsNaN(v) {
			s.missing[k].row(s.end)[i] = 1
		} else {
			s.inputs[k].row(s.end)[i] = v
		}
	}
}

// listed is nil past the end of the list.
func listed(list [][]float64, k int) []float64 {
	if k >= len(list) {
		return nil
	}
	return list[k]
}

var errSampleNotFinite = errors.New("the sample is not finite; leave it out and clear the stack")

func (s *Stack) check(sample *Sample) error {
	n := s.states.width
	if len(sample.State) != n || sample.Reference != nil && len(sample.Reference) != n {
		return fmt.Errorf("the state and reference have %d and %d entries, and need %d", len(sample.State), len(sample.Reference), n)
	}
	if sample.Interval < 0 {
		return fmt.Errorf("the sample's interval is %v; mark a time that runs back with Start", sample.Interval)
	}
	if s.plants != nil && len(sample.Plant) != s.plants.width {
		return fmt.Errorf("the believed plant has %d entries, and needs %d; see Game.AppendPlant", len(sample.Plant), s.plants.width)
	}
	finite := kernel.Finite(sample.Plant...) && kernel.Finite(sample.State...) && kernel.Finite(sample.Reference...) && kernel.Finite(sample.Interval)
	for k := range s.game.Players {
		if u := listed(sample.Inputs, k); s.inputs[k] != nil {
			if len(u) != s.inputs[k].width {
				return fmt.Errorf("the input of player %d has %d entries, and needs %d", k+1, len(u), s.inputs[k].width)
			}
			for _, v := range u {
				finite = finite && (kernel.Finite(v) || s.missing[k] != nil && math.IsNaN(v))
			}
		}
		if gain, offset := listed(sample.Gains, k), listed(sample.Offsets, k); s.gains[k] != nil {
			if len(gain) != s.gains[k].width || offset != nil && len(offset) != s.offsets[k].width {
				return fmt.Errorf("the gain and offset of player %d have %d and %d entries, and need %d and %d",
					k+1, len(gain), len(offset), s.gains[k].width, s.offsets[k].width)
			}
			finite = finite && kernel.Finite(gain...) && kernel.Finite(offset...)
		}
	}
	if !finite {
		return errSampleNotFinite
	}
	return nil
}

// Clear forgets the samples, as after a jump of the state. The next one starts a new record.
func (s *Stack) Clear() {
	if s.count > 0 {
		s.count, s.elapsed = 0, 0
		s.version++
	}
}

// Len returns the number of samples held.
func (s *Stack) Len() int { return s.count }

// Cap returns the capacity N.
func (s *Stack) Cap() int { return s.layout.Capacity }

// Game returns the stack's game and its layout, with the defaults filled in. Neither must be changed.
func (s *Stack) Game() (Game, Layout) { return s.game, s.layout }

// At returns a copy of the i-th oldest sample, for i below Len.
func (s *Stack) At(i int) Sample {
	row := s.end - s.count + i
	sample := Sample{State: slices.Clone(s.states.row(row)), Reference: slices.Clone(s.references.row(row))}
	sample.Start = s.ages.data[row] == 0
	if s.plants != nil {
		sample.Plant = slices.Clone(s.plants.row(row))
	}
	if i > 0 {
		sample.Interval, sample.Jump = s.intervals.data[row-1], s.live.data[row-1] == 0
	}
	rowsOf := func(signals []*series) [][]float64 {
		rows := make([][]float64, len(signals))
		for k, signal := range signals {
			if signal != nil {
				rows[k] = slices.Clone(signal.row(row))
			}
		}
		return rows
	}
	sample.Inputs, sample.Gains, sample.Offsets = rowsOf(s.inputs), rowsOf(s.gains), rowsOf(s.offsets)
	for k, flags := range rowsOf(s.missing) {
		for j, missing := range flags {
			if missing != 0 {
				sample.Inputs[k][j] = math.NaN()
			}
		}
	}
	return sample
}

func (s *Stack) transitions() int { return max(s.count-1, 0) }
