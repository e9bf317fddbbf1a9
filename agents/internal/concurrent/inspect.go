package concurrent

import (
	"errors"

	"github.com/lqgames/pace/losses"
)

// Inspect judges the newest transitions of a problem that another rule learns, starting from its theta.
func Inspect(problem Problem, theta []float64) (Status, error) {
	e := New(theta, Settings{})
	capacity, elapsed := problem.History()
	count := min(capacity, elapsed) - 1
	if _, recalls := problem.(recaller); recalls {
		count = blockLength
	}
	if capacity <= shortest && count < blockLength {
		return Starting, errors.New("the history is too short to judge")
	}
	if elapsed < 2 && count < shortest {
		return Starting, nil
	}
	from := e.newest(problem, count)
	t, err := from.at(theta)
	if err != nil && elapsed < 2 || err == nil && transitionsIn(t) < shortest {
		return Starting, nil
	}
	if err != nil {
		return Starting, err
	}
	// How far such a rule's two copies have parted is not known, so only a gross misfit counts.
	b, err := newBlock(SpaceOf(problem), from, theta, t, expectation{}, gross)
	switch {
	case err != nil:
		return Starting, err
	case b.instruments == nil:
		return Holding, nil
	}
	return [...]Status{fits: Learning, patterned: Patterned, outside: Outside}[b.fault], nil
}

func transitionsIn(t *losses.Transitions) int {
	n, _ := t.Phi.Dims()
	return len(t.Residuals) / n
}
