package agents

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// StandardErrors is [Agent.CostErrors] for the peer of an agent that has one, and otherwise nil.
func (a *Agent) StandardErrors() []float64 {
	if len(a.gains) != 2 {
		return nil
	}
	return a.CostErrors(1 - a.self)
}

// CostErrors returns a standard error for each parameter of a player's Q, or nil if the rule gives
// none. A rule gives them through a method StandardErrors() []float64.
//
// Where both players use [rules.Kalman], these are the errors of the two filters
// together: each player's error changes its input, which misleads the other.
func (a *Agent) CostErrors(player int) []float64 {
	if !a.isPlayer(player) || len(a.belief.weights(player)) == 0 {
		return nil
	}
	if deviations := a.deviationsFrom(a.belief.firsts[player]); deviations != nil {
		return deviations[:len(a.belief.weights(player))]
	}
	return nil
}

// UnknownError is [Agent.CostErrors] for a named unknown.
func (a *Agent) UnknownError(name string) (standardError float64, given bool) {
	if deviations := a.deviationsFrom(a.placeOf(name)); deviations != nil {
		return deviations[0], true
	}
	return 0, false
}

// deviationsFrom returns the standard errors of the estimate that has a place of the belief, from that place on.
func (a *Agent) deviationsFrom(place int) []float64 {
	for _, e := range a.estimates {
		first := slices.Index(e.places, place)
		rule, ok := innermost(e.rule).(interface{ StandardErrors() []float64 })
		if first < 0 || !ok {
			continue
		}
		deviations := rule.StandardErrors()
		if len(deviations) != len(e.places) {
			return nil
		}
		if a.errors != nil && a.errors.covariance != nil {
			for i, own := range deviations {
				if at := a.errors.thetaAt[slices.Index(a.estimateOf, e)] + i; !math.IsInf(own, 1) {
					deviations[i] = math.Sqrt(max(a.errors.covariance.At(at, at), 0))
				}
			}
		}
		return deviations[first:]
	}
	return nil
}

// slopesLast is how many updates the equilibrium's derivative serves.
const slopesLast = 25

// jointErrors propagates the covariance of both filters' errors, to first order.
//
// Let εₖ be the error of the estimate of player k's cost, and Nₖ its Nash gain. The peer
// of k expects Nₖ(εₖ), and k plays Nₖ(εⱼ). So that filter's innovation is
// w + v⁺ + Φηₖ + G·Bₖ(∂Nₖ/∂θₖ·εₖ − ∂Nₖ/∂θⱼ·εⱼ)·x, where ηₖ is the error of its estimate of v.
type jointErrors struct {
	estimates [2]*estimate
	tracker   *riccati.Tracker
	phi       *mat.Dense
	pushes    [2]*mat.Dense // G·B
	// The state is ε₁, ε₂, η₁, η₂.
	n, size          int
	thetaAt, noiseAt [2]int
	covariance       *mat.Dense // nil while it is unknown

	slopes   [2][]*mat.Dense // of G·Bₖ·Nₖ, by each entry of ε₁ and ε₂, with their signs
	age      int
	previous []float64
}

func newJointErrors(config Config, estimates []*estimate, tracker *riccati.Tracker) *jointErrors {
	if config.Method != PACE || config.Bind != nil || config.Predictor != nil || slices.Contains(estimates, nil) {
		return nil
	}
	j := &jointErrors{estimates: [2]*estimate(estimates), tracker: tracker}
	phi, g, _ := config.Plant.Discretise() // withDefaults has checked it
	j.phi, j.n = phi, phi.RawMatrix().Rows
	for k, e := range estimates {
		if _, filters := innermost(e.rule).(*rules.Kalman); !filters {
			return nil
		}
		j.pushes[k], j.thetaAt[k] = matrix.Mul(g, config.Players[k].B), j.size
		j.size += len(e.theta)
	}
	j.noiseAt, j.size = [2]int{j.size, j.size + j.n}, j.size+2*j.n
	return j
}

// advance follows the updates that the filters have just made, on the transition that ends at x.
func (j *jointErrors) advance(x []float64) {
	from := j.previous
	j.previous = slices.Clone(x)
	first, second := j.estimates[0].heard.update, j.estimates[1].heard.update
	switch {
	case first == nil || second == nil:
	case j.covariance == nil || first.Restarted || second.Restarted:
		j.restart()
	case j.age%slopesLast != 0 || j.differentiate():
		if first.Fresh {
			j.forgetNoise()
		}
		j.carry()
		j.propagate(mat.NewDense(j.n, 1, from))
		j.age++
	default:
		j.covariance = nil
	}
}

// restart takes each filter's word for its own error.
func (j *jointErrors) restart() {
	j.covariance, j.age = mat.NewDense(j.size, j.size, nil), 0
	for k, e := range j.estimates {
		spread := e.heard.update.Spread
		matrix.Block(j.covariance, j.thetaAt[k], j.thetaAt[k], len(e.theta), len(e.theta)).Mul(spread, spread.T())
	}
	j.forgetNoise()
}

// forgetNoise sets η₁ = η₂ = −v for a new v.
func (j *jointErrors) forgetNoise() {
	first := j.noiseAt[0]
	matrix.Block(j.covariance, first, 0, 2*j.n, j.size).Zero()
	matrix.Block(j.covariance, 0, first, j.size, 2*j.n).Zero()
	for i, variance := range j.estimates[0].heard.update.Measurement {
		for _, row := range j.noiseAt {
			for _, col := range j.noiseAt {
				j.covariance.Set(row+i, col+i, variance)
			}
		}
	}
}

// carry follows a filter's change of linearisation.
func (j *jointErrors) carry() {
	for k, e := range j.estimates {
		if carry := e.heard.update.Carry; carry != nil {
			whole := matrix.Identity(j.size)
			matrix.Block(whole, j.thetaAt[k], j.thetaAt[k], len(e.theta), len(e.theta)).Copy(carry)
			j.covariance = matrix.Mul(whole, j.covariance, whole.T())
		}
	}
}

func (j *jointErrors) differentiate() bool {
	derivative, err := j.tracker.Solution().Derivative()
	if err != nil {
		return false
	}
	j.slopes = [2][]*mat.Dense{}
	direction := mat.NewSymDense(j.n, nil)
	for owner, e := range j.estimates {
		for i := range e.theta {
			e.problem.Weights.Derivative(direction, e.theta, i)
			gains, err := derivative.Gains(owner, direction)
			if err != nil {
				return false
			}
			j.slopes[owner] = append(j.slopes[owner], matrix.Mul(j.pushes[owner], gains[owner]))
			j.slopes[1-owner] = append(j.slopes[1-owner], matrix.Scaled(-1, matrix.Mul(j.pushes[1-owner], gains[1-owner])))
		}
	}
	return true
}

func (j *jointErrors) propagate(x *mat.Dense) {
	n := j.n
	// The new state is step·(state, w, v⁺).
	step := mat.NewDense(j.size, j.size+2*n, nil)
	for k, e := range j.estimates {
		innovation := mat.NewDense(n, j.size+2*n, nil)
		for i, slope := range j.slopes[k] {
			matrix.Block(innovation, 0, i, n, 1).Mul(slope, x)
		}
		matrix.Block(innovation, 0, j.noiseAt[k], n, n).Copy(j.phi)
		for i := range n {
			innovation.Set(i, j.size+i, 1)
			innovation.Set(i, j.size+n+i, 1)
		}
		matrix.Block(step, j.thetaAt[k], 0, len(e.theta), j.size+2*n).Mul(e.heard.update.Theta, innovation)
		matrix.Block(step, j.noiseAt[k], 0, n, j.size+2*n).Mul(e.heard.update.Noise, innovation)
		for i := range n {
			step.RawRowView(j.noiseAt[k] + i)[j.size+n+i]--
		}
	}
	for i := range j.noiseAt[0] {
		step.RawRowView(i)[i]++
	}
	update := j.estimates[0].heard.update
	source := matrix.Diagonal(slices.Concat(make([]float64, j.size), update.Process, update.Measurement)...)
	source.Copy(j.covariance)
	j.covariance = matrix.Mul(step, source, step.T())
}
