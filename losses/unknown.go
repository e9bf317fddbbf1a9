package losses

import (
	"fmt"
	"math"

	"github.com/lqgames/pace/internal/kernel"
)

// Unknown is a named number that is learned beside the entries of Q, such as a mass or a delay.
type Unknown struct {
	Name string
	// Guess is its first estimate.
	Guess float64
	// Min and Max bound its estimates, and either may be infinite. If both are zero, it has no bounds.
	Min, Max float64
}

// Bounds returns the least and the greatest value that an estimate may have.
func (u Unknown) Bounds() (lower, upper float64) {
	if u.Min == 0 && u.Max == 0 {
		return math.Inf(-1), math.Inf(1)
	}
	return u.Min, u.Max
}

func checkUnknowns(unknowns []Unknown) error {
	taken := map[string]bool{}
	for _, u := range unknowns {
		lower, upper := u.Bounds()
		switch {
		case u.Name == "" || taken[u.Name]:
			return fmt.Errorf("the name %q of an unknown is empty or taken; choose another", u.Name)
		case !(lower < upper):
			return fmt.Errorf("the unknown %s has the bounds %v and %v; Min must be below Max", u.Name, lower, upper)
		case !kernel.Finite(u.Guess) || u.Guess < lower || u.Guess > upper:
			return fmt.Errorf("the guess %v of the unknown %s must be finite, and from %v to %v", u.Guess, u.Name, lower, upper)
		}
		taken[u.Name] = true
	}
	return nil
}
