// Package concurrent is the estimator behind rules.Concurrent, whose doc comment gives the method.
package concurrent

import (
	"fmt"
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

const (
	// blockLength is the number of transitions in a block. It gives each variance of the noise to about 20 %.
	blockLength = 64
	// shortest is the least number of transitions that noise is estimated from.
	shortest = 8
	// steep is the growth of the excitation over one block for which a move is put off. A steady
	// excitation grows by √2 when its time doubles, and a direction that is still emerging by 2^1.5 or more.
	steep = 3
	// levelled is the growth under which the first block may end early, as it does where the state dies fast.
	levelled = 1.2
)

// Settings are those of rules.Concurrent and rules.Kalman, without zeros for defaults.
type Settings struct {
	// Blocks is the most that are kept.
	Blocks int
	// Least is the noise that is known to be there. Its slices may be nil.
	Least Noise
	// Forgetting is the weight that old data keep in each update.
	Forgetting float64
}

// Estimator estimates one θ.
type Estimator struct {
	Settings
	link *Link

	// guess is the first θ, fitted the one that explains the memory best, and held the one to act on.
	guess, fitted, held []float64
	// seen is the θ that the last update was given.
	seen   []float64
	memory memory
	// tape is nil for a problem that can recall its transitions.
	tape *tape

	updates, pending int
	excitation       excitation
	glimpse          glimpse
	// assumed is the noise of the last block, and usual that of many, if it has been pooled.
	assumed, usual Noise
	// pooled counts the blocks with plain noise.
	pooled int

	// gap is the effect of that name for the open block.
	gap float64
	// spread is the relative standard error of the gain at held.
	spread float64
	// scatter is a root of the covariance that noise gives held, in units of the scale.
	scatter *mat.Dense
	// metric is the gain metric there.
	metric *mat.Dense
	scale  []float64
	// firstScale is the scale at the guess.
	firstScale []float64

	// informed says that the peer plays the equilibrium, and decided that this is no longer in question.
	informed, decided bool
	// convinced is the count of blocks at which the peer was found to be informed.
	convinced int

	record
}

// New returns an estimator that starts at theta.
func New(theta []float64, settings Settings) *Estimator {
	e := &Estimator{Settings: settings}
	e.guess, e.fitted, e.held = slices.Clone(theta), slices.Clone(theta), slices.Clone(theta)
	if e.told() {
		e.glimpse.failures = patience
	}
	return e
}

// Update takes in the problem's newest transition, and sets theta to the estimate to act on.
func (e *Estimator) Update(theta []float64, problem Problem) error {
	if e.updates == 0 {
		if err := e.begin(problem); err != nil {
			return err
		}
	}
	// An estimate that the caller has refused outright, for want of an equilibrium, is not pressed on it.
	if slices.Equal(theta, e.seen) && !slices.Equal(theta, e.held) {
		copy(e.held, theta)
		e.deviations = nil
	}
	if linked, ok := problem.(Linked); ok && linked.Replaced() {
		e.startOver(theta)
	}
	e.seen = append(e.seen[:0], theta...)
	if e.pending == 0 {
		e.gap = e.nextGap()
	}
	if e.tape != nil {
		if err := e.tape.add(problem, theta); err != nil {
			return err
		}
	}
	if e.informed {
		problem = e.link.Informed()
	}
	e.updates++
	e.pending++
	err := e.tryExact(problem)
	if err == nil {
		err = e.tryBlock(problem)
	}
	copy(theta, e.held)
	return err
}

func (e *Estimator) begin(problem Problem) error {
	if _, recalls := problem.(recaller); !recalls {
		e.tape = new(tape)
	}
	if linked, ok := problem.(Linked); ok {
		e.join(linked.Link())
	}
	if e.Least.Process == nil && e.Least.Measurement == nil {
		return nil
	}
	t, err := problem.Transitions(e.held, 1)
	if err != nil {
		return err
	}
	for _, given := range [][]float64{e.Least.Process, e.Least.Measurement} {
		if len(given) != 0 && len(given) != len(t.Residuals) {
			return fmt.Errorf("the noise has %d deviations, and the plant has %d states", len(given), len(t.Residuals))
		}
	}
	if e.told() {
		e.usual = noNoise(len(t.Residuals)).atLeast(e.Least)
	}
	return nil
}

// startOver takes theta for a new guess. The count of updates goes on, to stay in step with the peer.
func (e *Estimator) startOver(theta []float64) {
	copy(e.guess, theta)
	copy(e.fitted, theta)
	copy(e.held, theta)
	e.memory, e.scatter, e.spread, e.record = nil, nil, 0, record{}
}

// restart opens a new block.
func (e *Estimator) restart() {
	if e.pending = 0; e.tape != nil {
		*e.tape = tape{elapsed: e.tape.elapsed}
	}
}

// due reports whether the open block ends with this update, and whether it may end early. Blocks end at fixed
// counts of updates, so that two agents move at the same times, and no block of one holds a move of the other.
func (e *Estimator) due() (due, early bool) {
	first := e.updates < blockLength && bits.OnesCount(uint(e.updates)) == 1 && e.updates >= shortest
	switch {
	case e.tape != nil:
		// Each block gives one Gauss-Newton step, so there must be more of them.
		return e.updates == shortest || e.updates%glance == 0, false
	case e.link == nil:
		// Nobody's beliefs part from the agent's, so there is nothing to gain by waiting.
		return first && e.updates > shortest || e.updates%blockLength == 0, false
	}
	return e.updates%blockLength == 0, first && e.updates == e.pending
}

// growing adds the open block's states to the excitation, and reports whether that has grown by the factor.
func (e *Estimator) growing(states *mat.Dense, factor float64) (grown bool) {
	if e.link == nil || e.informed {
		return false
	}
	if rows, n := states.Dims(); e.updates == e.pending {
		// The first half has been seen, when the block did not end early.
		unseen := min(max(e.pending/2, shortest), rows)
		states = matrix.Block(states, rows-unseen, 0, unseen, n)
	}
	e.excitation, grown = e.excitation.with(states, factor)
	return grown
}

// tryBlock closes the open block if it is due.
func (e *Estimator) tryBlock(problem Problem) error {
	due, early := e.due()
	if !due && !early {
		return nil
	}
	count := e.pending
	if count < shortest {
		e.restart()
		return nil
	}
	from := e.newest(problem, count)
	if e.tape != nil {
		from = e.tape.source()
	}
	t, err := from.at(e.fitted)
	if err != nil || due && transitionsIn(t) < shortest {
		e.restart()
		return err
	}
	if early && e.growing(t.States, levelled) {
		return nil
	}
	wait := due && e.growing(t.States, steep)
	e.restart()
	if e.confirmed(t) {
		return nil
	}
	space := SpaceOf(problem)
	b, err := newBlock(space, from, e.fitted, t, e.expectation(), e.gap)
	if err != nil {
		return err
	}
	if e.assumed = b.assumed; b.instruments == nil {
		e.rest()
		return nil
	}
	e.addAlternative(b, count)
	return e.learn(space, b, false, wait)
}

// agrees reports whether the transitions have no error beyond rounding, and what a gap of that order explains.
func (e *Estimator) agrees(t *losses.Transitions) bool {
	const rounding = 1e-10
	return newSeries(t).exact(min(gapMargin*e.gap, rounding) * reachOf(t))
}

// confirmed counts transitions that bear out an estimate from data without noise, or in which the
// state has died down to the rounding of what it was. They have nothing to teach.
func (e *Estimator) confirmed(t *losses.Transitions) bool {
	const faint, dead = 1e-3, 1e-14
	if e.scatter == nil || e.noisy || e.waiting {
		return false
	}
	motion := math.Sqrt(energyOf(t) / e.peak)
	if motion > dead && !e.agrees(t) {
		return false
	}
	if e.rest(); motion > faint {
		e.idle, e.agreed = 0, e.updates
		e.glimpse.failures = min(e.glimpse.failures, patience-1)
	}
	return true
}

// learn adds a block to the memory and refits. It acts on the fit, unless it is to wait.
func (e *Estimator) learn(space lsq.Space, b *block, exact, wait bool) error {
	b.closed = e.updates
	e.memory = append(e.memory, b)
	e.fade()
	theta := slices.Clone(e.fitted)
	// A block's own fit has got past the local minima near a small guess, where an estimate that nothing fixes may be.
	if len(e.memory) == 1 || e.leaps == 0 && b.fault == fits {
		copy(theta, b.own)
	}
	l, err := e.memory.fit(space, theta)
	if err == nil && e.tape != nil {
		e.memory.allowForCurvature(theta)
		l, err = e.memory.linearize(theta)
	}
	if err == nil && e.tryInformed(space, theta) {
		b = e.memory[len(e.memory)-1]
		l, err = e.memory.fit(space, theta)
	}
	if err == nil {
		if c := e.memory.findChange(theta, lsq.ScaleOf(l), e.protected()); c.first > 0 {
			excused := e.memory.excuse(c, theta, lsq.ScaleOf(l), e.protected())
			if copy(theta, e.fitted); !excused {
				wait = e.followChange(c, exact)
				copy(theta, b.own)
			}
			l, err = e.memory.fit(space, theta)
		}
	}
	if err == nil {
		err = lsq.Anchor(space, theta, l, e.guess)
	}
	if err != nil {
		e.memory = e.memory[:len(e.memory)-1]
		return err
	}
	e.fitted = theta
	if b.noisy && b.fault == fits {
		e.pool()
	}
	leverages := e.memory.leverages(theta, lsq.ScaleOf(l))
	e.note(b, leverages[len(leverages)-1], space, theta, l)
	if e.waiting = wait; !wait {
		e.move(l)
	}
	if len(e.memory) > e.capacity() {
		least := floats.MinIdx(leverages[:len(leverages)-e.protected()])
		e.memory = slices.Delete(e.memory, least, least+1)
	}
	return nil
}

// capacity is the number of blocks that are kept. Their instruments take at most about 32 MB.
func (e *Estimator) capacity() int {
	const numbers, fewest = 1 << 22, 4
	size := blockLength * len(e.memory[0].noise.Process) * len(e.held)
	return min(e.Blocks, max(numbers/size, fewest))
}

// protected is how many of the newest blocks are kept whatever they are worth, to test for a change with.
func (e *Estimator) protected() int { return max(e.capacity()/4, 1) }

// fade applies the forgetting.
func (e *Estimator) fade() {
	for _, b := range e.memory {
		b.fading = 1 - math.Pow(e.Forgetting, float64(e.updates-b.closed))
	}
}
