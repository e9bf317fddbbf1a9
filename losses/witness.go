package losses

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/autodiff/gradcheck"
	"github.com/lqgames/pace/internal/kernel"
)

// witness runs a problem forward only. It gives two numbers at each θ, and remembers them for the
// next engine: the loss, and a random combination of the signals, whose gradient tests their Jacobians.
type witness struct {
	ctx   context.Context
	task  *task
	theta []float64
	model *graph
	head  *head
	// mix has the combination's weight for each entry of the signals.
	mix   [][]float64
	known map[[sha256.Size]byte]testimony
	// culprit is the result of blame, once it is known.
	culprit string
}

type testimony struct {
	loss, combination float64
	err               error
}

func newWitness(ctx context.Context, problem Problem, theta []float64) (w *witness, err error) {
	w = &witness{ctx: ctx, theta: slices.Clone(theta), known: map[[sha256.Size]byte]testimony{}}
	if w.task, err = problem.task(); err != nil {
		return nil, err
	}
	if err := (&Objective{count: w.task.game.count()}).check(theta); err != nil {
		return nil, err
	}
	if w.task.stack.transitions() == 0 {
		return nil, errEmpty
	}
	if w.model, err = compileGraph(w.task, implicitPieces{}, signalsOf); err != nil {
		return nil, err
	}
	if w.head, err = newHead(w.task); err != nil {
		return nil, err
	}
	return w, w.drawMix()
}

// drawMix weighs each signal by the inverse of its largest slope, so that none drowns another. Only those sizes
// come from a derivative rule. Rows with no transition mean nothing, and get no weight.
func (w *witness) drawMix() error {
	value, err := w.model.signals(w.theta)
	if err != nil {
		return err
	}
	sizes := make([]float64, len(value.all()))
	for a := range w.theta {
		// A slope that fails is the engine's to report.
		if slope, err := w.model.derivative(a); err == nil {
			for s, signal := range slope.all() {
				sizes[s] = max(sizes[s], kernel.MaxAbs(signal))
			}
		}
	}
	random, live := rand.New(rand.NewPCG(1, 1)), w.task.of(w.task.stack.live)
	for s, signal := range value.all() {
		weights, width := make([]float64, len(signal)), len(signal)/w.task.rows
		for i := range weights {
			// The errors come first, and have a value in every row.
			if s == 0 || live[i/width] != 0 {
				weights[i] = random.NormFloat64() / cmp.Or(sizes[s], 1)
			}
		}
		w.mix = append(w.mix, weights)
	}
	return nil
}

func (w *witness) combine(s *signals) (sum float64) {
	for i, signal := range s.all() {
		sum += floats.Dot(w.mix[i], signal)
	}
	return sum
}

// combinedSlopes returns the gradient of the combination, from an engine's Jacobians.
func (w *witness) combinedSlopes(model differentiator) ([]float64, error) {
	if _, err := model.signals(w.theta); err != nil {
		return nil, err
	}
	slopes := make([]float64, len(w.theta))
	for a := range slopes {
		slope, err := model.derivative(a)
		if err = cmp.Or(err, w.ctx.Err()); err != nil {
			return nil, err
		}
		slopes[a] = w.combine(slope)
	}
	return slopes, nil
}

func (w *witness) at(theta []float64) testimony {
	bits, _ := binary.Append(nil, binary.LittleEndian, theta) // Floats always encode.
	key := sha256.Sum256(bits)
	if t, found := w.known[key]; found {
		return t
	}
	t := testimony{err: w.ctx.Err()}
	var value *signals
	if t.err == nil {
		value, t.err = w.model.signals(theta)
	}
	if t.err == nil {
		t.combination = w.combine(value)
		t.loss, t.err = w.head.evaluate(value.errors, theta, false)
	}
	w.known[key] = t
	return t
}

// problems returns the checks of the loss and of the combination, still without their gradients.
func (w *witness) problems() (ofLoss, ofSignals gradcheck.Problem) {
	game, samples := w.task.game, float64(w.task.rows)
	ofLoss.X = w.theta
	if weights := game.weights(); weights != nil {
		ofLoss.Names = slices.Clone(Names(weights))
	}
	for _, u := range game.Unknowns {
		ofLoss.Names = append(ofLoss.Names, u.Name)
	}
	ofLoss.Factors = map[string]float64{"N": samples, "dt": game.Plant.Dt, "N/(N-1)": samples / (samples - 1)}
	ofSignals = ofLoss
	ofLoss.Func = func(theta []float64) (float64, error) {
		t := w.at(theta)
		return t.loss, t.err
	}
	ofSignals.Func = func(theta []float64) (float64, error) {
		t := w.at(theta)
		return t.combination, t.err
	}
	return ofLoss, ofSignals
}

// mayHaveKinks is false only for a model that is known to be smooth.
func (w *witness) mayHaveKinks() bool {
	return w.task.game.Predictor != nil || w.task.loss != nil ||
		slices.ContainsFunc(w.model.Terms().Players, func(p PlayerTerms) bool { return p.Delay != nil || p.Limit != nil })
}
