package identify

import (
	"math"
	"slices"
	"strings"

	"github.com/lqgames/pace/internal/matrix"
)

// meaning names the kind of a hidden direction of θ, or is empty.
func (t *truth) meaning(direction, scale []float64) string {
	var players []string
	shared, last := false, -1
	for i, owner := range t.owners {
		switch {
		case direction[i] == 0:
		case owner < 0:
			shared = true
		case !slices.Contains(players, t.Players[owner].Name):
			players, last = append(players, t.Players[owner].Name), owner
		}
	}
	switch {
	case shared && players != nil:
		return "other costs in another plant give the same motion"
	case len(players) > 1:
		return "only the sum of what " + strings.Join(players[:len(players)-1], ", ") + " and " +
			players[len(players)-1] + " do shows"
	case len(players) == 1 && t.scalesR(last, direction, scale):
		return "the common scale of Q and R of " + players[0]
	}
	return ""
}

// scalesR reports whether a direction multiplies player k's R by a factor. If it is hidden, Q then has that factor too.
func (t *truth) scalesR(k int, direction, scale []float64) bool {
	// A step of this share of the parameters' scales changes R by about as much, with an error of its square.
	const step, tolerance = 1e-6, 1e-3
	size := 0.0
	for i, v := range direction {
		size = max(size, math.Abs(v/scale[i]))
	}
	values := t.TrueValues()
	for i := t.firstUnknown(); i < len(direction); i++ {
		values[t.names[i]] += step * direction[i] / size
	}
	moved, err := t.At(values)
	if err != nil {
		return false
	}
	r := matrix.FromRows(t.Players[k].R)
	change := matrix.AddScaled(matrix.FromRows(moved.Players[k].R), -1, r)
	factor := matrix.Dot(change, r) / matrix.Dot(r, r)
	return math.Abs(factor) > tolerance*step && matrix.Gap(change, matrix.Scaled(factor, r)) < tolerance
}
