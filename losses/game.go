package losses

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// Game is the model of how the states come about, and says which parts of it are unknown.
//
// The parameters θ are those of each player's Weights, in the players' order, and then the Unknowns.
type Game struct {
	Plant Plant
	// Drift is a constant that is added to the plant's x'. Nil is none.
	Drift   []float64
	Players []Player
	// Discount is as in [riccati.Game]. Zero is none.
	Discount float64

	Unknowns []Unknown
	// Bind replaces those of the game's terms that depend on the Unknowns, which it gets as scalar nodes.
	// The numbers given for such a term only say its size. Bind may panic as gorgonia.Must does.
	Bind func(terms *Terms, unknowns map[string]*gorgonia.Node) error
	// Predictor is a prediction model of your own. Nil is w.Rollout(w.Inputs()).
	Predictor Predictor
}

// Player is one player of a [Game]. For the reference r, it plays u = K·(r − x) + f.
type Player struct {
	// B, Q, R, N and Cross are as in [riccati.Player], but R is positive definite in discrete time too.
	B, Q, R, N mat.Matrix
	Cross      []mat.Matrix
	// Near is a gain that chooses among several equilibria, as in [riccati.Settings]. All players have one, or none.
	Near mat.Matrix
	// Weights, unless nil, makes Q unknown. Q is then its first estimate, and nil is the identity.
	Weights Parameterisation
	// Target is the state that the player's Q pulls to. Nil is zero.
	Target []float64
	// Delay is how many seconds old the state is that the player acts on.
	Delay float64
	// Limit clips the player's inputs, with one number for all or one for each. Nil is none.
	Limit []float64
}

// Validate checks the sizes and values of the game's terms, and its unknowns.
func (g Game) Validate() error {
	_, err := g.checked()
	return err
}

// checked returns a copy that shares no numbers with g, and has a Q, an R and a list of cross weights for each player.
func (g Game) checked() (Game, error) {
	n, _ := matrix.Dims(g.Plant.A)
	g.Players = slices.Clone(g.Players)
	for k, p := range g.Players {
		if matrix.IsNil(p.Q) && p.Weights != nil {
			g.Players[k].Q = matrix.Identity(max(n, 1))
		}
	}
	// The model inverts R, which a game in continuous time must allow.
	linear := g.Linear()
	linear.Discrete = false
	if err := linear.Validate(); err != nil {
		return g, err
	}
	if g.Drift != nil && (len(g.Drift) != n || !kernel.Finite(g.Drift...)) {
		return g, fmt.Errorf("the drift must be %d finite numbers, and is %v", n, g.Drift)
	}
	g.Plant.A, g.Drift, g.Unknowns = mat.DenseCopyOf(g.Plant.A), slices.Clone(g.Drift), slices.Clone(g.Unknowns)
	for k, p := range g.Players {
		if err := p.check(n, g.Settings().Near != nil); err != nil {
			return g, fmt.Errorf("player %d: %w", k+1, err)
		}
		g.Players[k] = p.copied(k, len(g.Players))
	}
	if len(g.Unknowns) > 0 && g.Bind == nil && g.Predictor == nil {
		return g, errors.New("nothing uses the game's Unknowns; give it a Bind or a Predictor")
	}
	return g, checkUnknowns(g.Unknowns)
}

func (p Player) check(n int, near bool) error {
	_, m := p.B.Dims()
	switch rows, cols := matrix.Dims(p.Near); {
	case near && (rows != m || cols != n || !kernel.Finite(matrix.MaxAbs(p.Near))):
		return fmt.Errorf("the gain Near must be finite, with %d rows and %d columns, if any player has one", m, n)
	case p.Target != nil && (len(p.Target) != n || !kernel.Finite(p.Target...)):
		return fmt.Errorf("the target must be %d finite numbers, and is %v", n, p.Target)
	case !(p.Delay >= 0) || !kernel.Finite(p.Delay):
		return fmt.Errorf("the delay is %v; it must be finite and not negative", p.Delay)
	case p.Limit != nil && (len(p.Limit) != 1 && len(p.Limit) != m || !(slices.Min(p.Limit) > 0)):
		return fmt.Errorf("the limit must be one positive number, or one for each of %d inputs, and is %v", m, p.Limit)
	case p.Weights != nil:
		return checkWeights(p.Weights, n)
	}
	return nil
}

func (p Player) copied(self, players int) Player {
	if _, m := p.B.Dims(); matrix.IsNil(p.R) {
		p.R = matrix.Identity(m)
	}
	cross := make([]mat.Matrix, players)
	for j, weight := range p.Cross {
		if j != self && !matrix.IsNil(weight) {
			cross[j] = matrix.Sym(weight)
		}
	}
	p.B, p.Q, p.R, p.Cross = mat.DenseCopyOf(p.B), matrix.Sym(p.Q), matrix.Sym(p.R), cross
	p.N, p.Near = copyOrNil(p.N), copyOrNil(p.Near)
	p.Target, p.Limit = slices.Clone(p.Target), slices.Clone(p.Limit)
	return p
}

func copyOrNil(m mat.Matrix) mat.Matrix {
	if matrix.IsNil(m) {
		return nil
	}
	return mat.DenseCopyOf(m)
}

// Linear returns the matrices that decide the gains. It shares them with g.
func (g Game) Linear() riccati.Game {
	linear := riccati.Game{A: g.Plant.A, Discrete: g.Plant.Integrator == Discrete, Discount: g.Discount}
	for _, p := range g.Players {
		linear.Players = append(linear.Players, riccati.Player{B: p.B, Q: p.Q, R: p.R, N: p.N, Cross: p.Cross})
	}
	return linear
}

// Settings returns what chooses the equilibrium of [Game.Linear]: the players' Near.
func (g Game) Settings() *riccati.Settings {
	settings := new(riccati.Settings)
	if slices.ContainsFunc(g.Players, func(p Player) bool { return !matrix.IsNil(p.Near) }) {
		for _, p := range g.Players {
			settings.Near = append(settings.Near, p.Near)
		}
	}
	return settings
}

// Guess returns the first estimate of θ: the parameters nearest to each unknown Q, and the unknowns' guesses.
func (g Game) Guess() ([]float64, error) {
	g, err := g.checked()
	if err != nil {
		return nil, err
	}
	theta := make([]float64, g.weightCount())
	for k, p := range g.Players {
		if p.Weights == nil {
			continue
		}
		if err := p.Weights.Parameters(g.part(theta, k), matrix.Sym(p.Q)); err != nil {
			return nil, fmt.Errorf("the first estimate of player %d: %w", k+1, err)
		}
	}
	for _, u := range g.Unknowns {
		theta = append(theta, u.Guess)
	}
	return theta, nil
}

// first returns the place in θ of player k's first parameter. Past the last player it is that of the first unknown.
func (g Game) first(k int) (place int) {
	for _, p := range g.Players[:k] {
		if p.Weights != nil {
			_, count := p.Weights.Dims()
			place += count
		}
	}
	return place
}

// part returns the entries of theta that are the parameters of player k's Q.
func (g Game) part(theta []float64, k int) []float64 { return theta[g.first(k):g.first(k+1)] }

func (g Game) weightCount() int { return g.first(len(g.Players)) }

// count returns the length of θ.
func (g Game) count() int { return g.weightCount() + len(g.Unknowns) }

func (g Game) states() int {
	n, _ := g.Plant.A.Dims()
	return n
}

func (g Game) inputs(k int) int {
	_, m := g.Players[k].B.Dims()
	return m
}
