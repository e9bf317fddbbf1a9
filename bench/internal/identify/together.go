package identify

import (
	"slices"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// jointShare is the share of the strongest direction under which one counts as hidden. It lies above the
// rounding of the equilibrium's derivative, which solves one linear system for all players.
const jointShare = 1e-10

// together lets all players play the equilibrium of θ. So a hidden direction leads to another game with the
// same behaviour.
func (t *truth) together() (*Together, error) {
	layout := losses.Layout{Equilibrium: true}
	states, err := t.look(layout, nil)
	if err != nil {
		return nil, err
	}
	together := new(Together)
	if together.FromStates, err = t.jointSplit(states); err != nil {
		return nil, err
	}
	if slices.Contains(t.owners, -1) {
		learners, err := t.look(losses.Layout{Believed: true}, nil)
		if err != nil {
			return nil, err
		}
		split, err := t.jointSplit(learners)
		if err != nil {
			return nil, err
		}
		together.ByLearners = &split
	}
	if states.predicted == nil {
		together.WithInputs = together.FromStates
		return together, nil
	}
	for k := range t.Players {
		layout.Recorded = append(layout.Recorded, k)
	}
	all, err := t.look(layout, states.predicted)
	if err != nil {
		return nil, err
	}
	all.steps = matrix.Compress(matrix.Compress(nil, all.steps), states.inputs)
	together.WithInputs, err = t.jointSplit(all)
	return together, err
}

func (t *truth) jointSplit(v *view) (Split, error) {
	names := slices.Clone(t.names)
	for i, owner := range t.owners[:t.firstUnknown()] {
		names[i] = JointName(t.Players[owner].Name, names[i])
	}
	split, err := analyse(v.steps, v.scale, names, jointShare)
	for i, hidden := range split.Hidden {
		split.Hidden[i].Meaning = t.meaning(hidden.Direction, v.scale)
	}
	split.adviseOnCondition()
	return split, err
}
