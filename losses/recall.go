package losses

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// recalledRows is how many samples a stack keeps for Recall: 64 transitions, with up to 7 jumps among them.
const recalledRows = 72

// Recall copies the newest count transitions, and returns a function that linearises them at any θ, for as
// long as it is kept. That lets a rule refit on old samples. It reaches back past the history and past jumps,
// but over no more than 72 samples. The function must not run at the same time as the objective's methods.
func (o *Objective) Recall(count int) func(theta []float64) (*Transitions, error) {
	stack, rows, found := o.task.stack, 1, 0
	for rows < min(recalledRows, stack.end-stack.layout.Memory) && found < count {
		rows++
		found += int(stack.live.data[stack.end-rows])
	}
	if found == 0 {
		return func([]float64) (*Transitions, error) { return nil, errEmpty }
	}
	copied := make([][]float64, len(stack.all))
	for i, signal := range stack.all {
		copied[i] = slices.Clone(signal.rows(stack.end-rows-stack.layout.Memory, rows+stack.layout.Memory))
	}
	return func(theta []float64) (*Transitions, error) {
		if err := o.restore(copied, rows); err != nil {
			return nil, err
		}
		return o.replay.liveTransitions(theta)
	}
}

// restore gives the replaying objective's stack a copy of so many samples, and of the memory before them.
func (o *Objective) restore(copied [][]float64, rows int) error {
	if o.replay == nil {
		layout := o.task.stack.layout
		layout.Capacity = recalledRows
		stack, err := o.task.stack.game.NewStack(layout)
		if err != nil {
			return err
		}
		o.replay = &Objective{
			task:    &task{stack: stack, game: o.task.game, rows: recalledRows},
			weights: o.weights, weightCount: o.weightCount, count: o.count,
			jacobians: o.jacobians, models: map[int]differentiator{},
		}
	}
	if o.restored == &copied[0] {
		return nil
	}
	stack := o.replay.task.stack
	for i, signal := range stack.all {
		clear(signal.data[copy(signal.data, copied[i]):])
	}
	stack.end, stack.count = stack.layout.Memory+rows, rows
	stack.version++
	o.restored = &copied[0]
	return nil
}

// liveTransitions linearises all that the stack holds, without the rows at which the state jumps.
func (o *Objective) liveTransitions(theta []float64) (*Transitions, error) {
	stack, n := o.task.stack, o.task.game.states()
	t, err := o.Transitions(theta, stack.transitions())
	if err != nil {
		return nil, err
	}
	first, jacobian, kept := stack.end-stack.count, matrix.Data(t.Jacobian), 0
	states := make([]float64, len(t.Residuals))
	for i := range stack.transitions() {
		if stack.live.data[first+i] == 0 {
			continue
		}
		copy(rowOf(t.Residuals, kept, n), rowOf(t.Residuals, i, n))
		copy(rowOf(t.Rounding, kept, n), rowOf(t.Rounding, i, n))
		copy(rowOf(jacobian, kept, n*o.count), rowOf(jacobian, i, n*o.count))
		floats.ScaleTo(rowOf(states, kept, n), -1, stack.gaps.row(first+i))
		t.Starts = append(t.Starts, i == 0 || stack.live.data[first+i-1] == 0)
		kept++
	}
	t.Residuals, t.Rounding = t.Residuals[:kept*n], t.Rounding[:kept*n]
	t.Jacobian = mat.NewDense(kept*n, o.count, jacobian[:kept*n*o.count])
	t.States = mat.NewDense(kept, n, states[:kept*n])
	return t, nil
}
