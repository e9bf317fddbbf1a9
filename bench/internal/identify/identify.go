// Package identify tells what of each player's cost shows in its behaviour at an equilibrium.
package identify

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/visible"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// Split says how many parameters show, and which changes of them do not.
type Split struct {
	Parameters   int      `json:"parameters"`
	Identifiable int      `json:"identifiable"`
	Condition    float64  `json:"condition"`
	Hidden       []Hidden `json:"hidden"`
	Advice       []string `json:"advice,omitempty"`
	// Names are those of the parameters, in the order of a hidden direction's entries.
	Names []string `json:"names"`

	changes [][]float64 // of Q, along the hidden directions
}

// Hidden is a change of the parameters that leaves behaviour as it is.
type Hidden struct {
	Text      string    `json:"text"`
	Direction []float64 `json:"direction"`
}

// NewSplit names the hidden directions.
func NewSplit(split visible.Split, names []string) Split {
	s := Split{Parameters: len(names), Identifiable: split.Visible, Condition: split.Condition, Hidden: []Hidden{}, Names: names}
	for _, direction := range split.Hidden {
		s.Hidden = append(s.Hidden, Hidden{Text: visible.Describe(direction, names), Direction: direction})
	}
	return s
}

// Player analyses player k's cost against the others' equilibrium gains.
func Player(game riccati.Game, nash *riccati.Solution, k int, weights losses.Parameterisation) (Split, error) {
	n, count := weights.Dims()
	theta, player := make([]float64, count), game.Players[k]
	if err := weights.Parameters(theta, matrix.Sym(player.Q)); err != nil {
		return Split{}, err
	}
	// The others act as one player with an input for each state, whose gain is the identity.
	// Its cross weight also takes what the parameterisation cannot express.
	drift, cross := mat.NewDense(n, n, nil), matrix.AddScaled(player.Q, -1, lsq.Matrix(weights, theta))
	for j, gain := range nash.K {
		if j == k {
			continue
		}
		drift.Add(drift, matrix.Mul(game.Players[j].B, gain))
		if weight := player.Cross[j]; weight != nil {
			cross.Add(cross, matrix.Mul(gain.T(), weight, gain))
		}
	}
	model := losses.Model{Plant: losses.Plant{A: game.A}, B: player.B, R: player.R, OtherB: drift, Cross: matrix.Sym(cross)}
	found, err := losses.Identify(model, weights, theta, matrix.Identity(n))
	if err != nil {
		return Split{}, err
	}
	s := NewSplit(visible.Split(found), losses.Names(weights))
	for _, direction := range found.Hidden {
		moved := floats.AddTo(make([]float64, count), theta, direction)
		s.changes = append(s.changes, matrix.Data(matrix.AddScaled(lsq.Matrix(weights, moved), -1, lsq.Matrix(weights, theta))))
	}
	if len(s.Hidden) > 0 {
		diagonal, err := losses.Identify(model, losses.Diagonal(n), diagonalOf(player.Q), matrix.Identity(n))
		s.adviseOnHidden(player.B, err == nil && len(diagonal.Hidden) == 0)
	}
	if s.Condition > 1e3 {
		s.Advice = append(s.Advice, fmt.Sprintf("An error in the gain grows up to %.0e-fold in the weakest direction: learn fewer parameters, or gather longer and cleaner data.", s.Condition))
	}
	return s, nil
}

func diagonalOf(q mat.Matrix) []float64 {
	n, _ := q.Dims()
	diagonal := make([]float64, n)
	for i := range diagonal {
		diagonal[i] = q.At(i, i)
	}
	return diagonal
}

func (s *Split) adviseOnHidden(b mat.Matrix, diagonalShows bool) {
	if diagonalShows {
		s.Advice = append(s.Advice, "Use `learn: diagonal`, all of which shows.")
	}
	s.Advice = append(s.Advice, fmt.Sprintf("Fix %d of the parameters from prior knowledge, or use `learn: scale` with a known shape.", len(s.Hidden)))
	if n, m := b.Dims(); m < n {
		s.Advice = append(s.Advice, fmt.Sprintf("Give the player more independent inputs: it has %d, and with %d every entry shows. More excitation does not help.", m, n))
	}
}

// VisibleError is the largest entry of the error outside the hidden directions, over the largest of the truth.
func (s Split) VisibleError(estimate, truth mat.Symmetric) float64 {
	return kernel.MaxAbs(visible.Part(matrix.Data(matrix.AddScaled(estimate, -1, truth)), s.changes)) / matrix.MaxAbs(truth)
}

// HiddenText lists the first few hidden directions.
func (s Split) HiddenText() string {
	const shown = 6
	var texts []string
	for _, hidden := range s.Hidden[:min(len(s.Hidden), shown)] {
		texts = append(texts, hidden.Text)
	}
	if len(s.Hidden) > shown {
		texts = append(texts, fmt.Sprintf("and %d more", len(s.Hidden)-shown))
	}
	return strings.Join(texts, "; ")
}

// Touches reports whether a hidden direction changes the parameter.
func (s Split) Touches(parameter int) bool {
	return slices.ContainsFunc(s.Hidden, func(h Hidden) bool { return h.Direction[parameter] != 0 })
}

// Hides is Touches for a parameter's name. The split may be nil.
func (s *Split) Hides(name string) bool {
	return s != nil && slices.Contains(s.Names, name) && s.Touches(slices.Index(s.Names, name))
}
