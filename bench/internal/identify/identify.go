// Package identify tells which parameters of a scenario show in behaviour at its equilibrium.
//
// It differentiates the one prediction model at the true parameters. A change of them that leaves
// every prediction as it is, to first order, is hidden: no amount of data reveals it.
package identify

import (
	"cmp"
	"fmt"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// Analysis is what shows of a scenario's parameters.
type Analysis struct {
	// Players has what each player's input shows of its own parameters, with all the others known.
	Players []Split
	// Together is nil where that says all: for one or two players who each learn the other's Q alone.
	Together *Together
}

// Together is what shows of all parameters at once.
type Together struct {
	// FromStates is for an observer of the states alone, as the method common and a fit to a log without inputs are.
	FromStates Split `json:"from_states"`
	// WithInputs is for one who sees every input too, as a fit to a full log does.
	WithInputs Split `json:"with_inputs"`
	// ByLearners takes the place of FromStates for the method common where the plant has an unknown.
	// Such players act on the plant that they believe in, so their feedback cannot mask a change of the true one.
	ByLearners *Split `json:"by_learners,omitempty"`
}

// truth is a scenario's model at its true parameters.
type truth struct {
	*scenario.Scenario
	game  losses.Game
	theta []float64
	// names and owners describe each entry of θ. An unknown that is not one player's alone has the owner −1.
	names  []string
	owners []int

	nash           *riccati.Solution
	gains, offsets [][]float64
}

// Analyse looks at the given equilibrium of the scenario's true game.
func Analyse(s *scenario.Scenario, nash *riccati.Solution) (*Analysis, error) {
	t, err := newTruth(s, nash)
	if err != nil {
		return nil, err
	}
	analysis := new(Analysis)
	for k, player := range s.Players {
		split, err := t.player(k)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", player.Name, err)
		}
		analysis.Players = append(analysis.Players, split)
	}
	if len(t.theta) > 0 && (len(s.Players) > 2 || s.Unknowns() != nil || s.Learner.Method == "common") {
		analysis.Together, err = t.together()
	}
	return analysis, err
}

// Deciding returns the split of all parameters that the scenario's own learners are up against,
// or nil where they see each player apart.
func (a *Analysis) Deciding(s *scenario.Scenario) *Split {
	if a.Together == nil || s.Learner.Method != "common" {
		return nil
	}
	return cmp.Or(a.Together.ByLearners, &a.Together.FromStates)
}

// JointName is the name of a parameter of a player's Q among those of all players.
func JointName(player, parameter string) string { return player + "." + parameter }

func newTruth(s *scenario.Scenario, nash *riccati.Solution) (t *truth, err error) {
	t = &truth{Scenario: s, nash: nash}
	if t.game, err = s.Model(s.TrueValues()); err != nil {
		return nil, err
	}
	if t.game.Plant.Dt == 0 {
		// An Euler step of any length shows just what continuous time does.
		t.game.Plant.Dt, t.game.Plant.Integrator = shortStep/t.fastestRate(), losses.Euler
	}
	for k, player := range s.Players {
		if !player.Learned() {
			continue
		}
		t.game.Players[k].Weights, t.game.Players[k].Q = s.Entries(k), scenario.Sym(player.Q)
		for _, name := range losses.Names(s.Entries(k)) {
			t.names, t.owners = append(t.names, name), append(t.owners, k)
		}
	}
	for _, name := range s.UnknownNames() {
		owner := -1
		if knowers := s.Knowers(name); len(knowers) == 1 {
			owner = slices.IndexFunc(s.Players, func(p scenario.Player) bool { return p.Name == knowers[0] })
		}
		t.names, t.owners = append(t.names, name), append(t.owners, owner)
	}
	if t.theta, err = t.game.Guess(); err != nil {
		return nil, err
	}
	t.keepRemainders()
	for k, gain := range nash.K {
		t.game.Players[k].Near = gain
		t.gains = append(t.gains, matrix.Flat(gain))
	}
	t.offsets, err = s.Offsets(nash)
	return t, err
}

// firstUnknown is the place in θ of the first named unknown.
func (t *truth) firstUnknown() int { return len(t.theta) - len(t.game.Unknowns) }

// weightsOf returns the places in θ of the parameters of player k's Q.
func (t *truth) weightsOf(k int) (places []int) {
	for i, owner := range t.owners[:t.firstUnknown()] {
		if owner == k {
			places = append(places, i)
		}
	}
	return places
}

func pick[T any](all []T, places []int) (picked []T) {
	for _, i := range places {
		picked = append(picked, all[i])
	}
	return picked
}

// keepRemainders adds to each Q(θ) the part of the true Q that its parameterisation cannot express.
func (t *truth) keepRemainders() {
	for k, player := range t.game.Players {
		if player.Weights == nil {
			continue
		}
		remainder := matrix.AddScaled(player.Q, -1, lsq.Matrix(player.Weights, pick(t.theta, t.weightsOf(k))))
		if matrix.MaxAbs(remainder) == 0 {
			continue
		}
		inner := t.game.Bind
		t.game.Bind = func(terms *losses.Terms, unknowns map[string]*gorgonia.Node) error {
			q := &terms.Players[k].Q
			*q = gorgonia.Must(gorgonia.Add(*q, gorgonia.Must(autodiff.Constant(terms.A.Graph(), remainder))))
			if inner == nil {
				return nil
			}
			return inner(terms, unknowns)
		}
	}
}
