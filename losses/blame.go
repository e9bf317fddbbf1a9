package losses

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/autodiff/gradcheck"
)

// blame names the part whose derivative is wrong. It tests the parts that engines share, each by
// itself and against its own values. If all are right, what remains is the engine's own code.
func (w *witness) blame() string {
	if w.culprit == "" {
		w.culprit = cmp.Or(w.blameWeights(), w.blameOps(),
			"the engine's own derivative code, since every op of the model's graph agrees with its values")
	}
	return w.culprit
}

// blameWeights holds each Derivative against differences of Matrix, through a random combination of the entries.
func (w *witness) blameWeights() string {
	game, random := w.task.game, rand.New(rand.NewPCG(1, 1))
	for k, p := range game.Players {
		if _, byGraph := p.Weights.(*graphWeights); p.Weights == nil || byGraph {
			continue
		}
		weights, theta := newWeightBuffer(p.Weights), game.part(w.theta, k)
		mix := make([]float64, len(weights.packed))
		for i := range mix {
			mix[i] = random.NormFloat64()
		}
		check := gradcheck.Problem{X: theta, Names: Names(p.Weights), Func: func(theta []float64) (float64, error) {
			return floats.Dot(mix, weights.matrix(theta)), nil
		}}
		for a := range theta {
			check.Gradient = append(check.Gradient, floats.Dot(mix, weights.derivative(theta, a)))
		}
		if report := gradcheck.Check(check); report.Verdict == gradcheck.Fail {
			part := fmt.Sprintf("the Derivative of the parameterisation %T, which does not match its Matrix", p.Weights)
			if len(report.Entries) > 0 {
				part += " for " + report.Entries[0].Name
			}
			return part + "; Parameterise needs none"
		}
	}
	return ""
}

// blameSteps are the shares of each parameter that the ops are tried with. A shorter step
// passes nearer to a kink, and a longer one rises further above rounding.
var blameSteps = []float64{1e-4, 1e-6, 1e-2}

func (w *witness) blameOps() string {
	// gorgonia numbers nodes as they are made, so a node's number tells the stage that made it.
	var afterTerms, afterErrors int64
	g, err := compileGraph(w.task, implicitPieces{}, func(window *Window) (autodiff.Graph, error) {
		window.Terms()
		afterTerms = newestID(window.theta)
		errs, err := window.predict()
		if err != nil {
			return autodiff.Graph{}, err
		}
		afterErrors = newestID(window.theta)
		cost, err := window.loss(errs)
		return autodiff.Graph{Cost: cost, Outputs: gorgonia.Nodes{window.theta}}, err
	})
	if err != nil || g.load(w.theta) != nil {
		return ""
	}
	random, step := rand.New(rand.NewPCG(1, 1)), make([]float64, len(w.theta))
	for _, share := range blameSteps {
		for a, v := range w.theta {
			step[a] = share * cmp.Or(math.Abs(v), share) * math.Copysign(0.5+random.Float64(), random.NormFloat64())
		}
		var wrong *autodiff.WrongDerivativeError
		if !errors.As(g.program.CheckOps(g.theta, step), &wrong) {
			continue
		}
		switch id := wrong.Node.ID(); {
		case id <= afterTerms:
			return fmt.Sprintf("the game's terms, from its Bind or a parameterisation: %v", wrong)
		case id > afterErrors:
			return fmt.Sprintf("the loss: %v", wrong)
		case w.task.game.Predictor == nil:
			return fmt.Sprintf("pace's own prediction model: %v; please report it, and try the engine unrolled", wrong)
		}
		return fmt.Sprintf("the prediction model: %v", wrong)
	}
	return ""
}

// newestID returns the number of the newest node in the graph of the given one.
func newestID(beside *gorgonia.Node) int64 {
	nodes := beside.Graph().AllNodes()
	return nodes[len(nodes)-1].ID()
}
