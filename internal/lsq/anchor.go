package lsq

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// Anchor moves theta along the directions of Q that l hides, which changes no gain, until Q is as near
// to Q(guess) as positivity allows, in the Frobenius norm. It leaves the unknowns alone: a hidden
// direction that involves them is curved in general, so a long step along it would change the gain.
func Anchor(space Space, theta []float64, l *Linearization, guess []float64) error {
	count := space.weighted()
	if count == 0 || l.Exposure == nil {
		return nil
	}
	rows, _ := l.Exposure.Dims()
	hidden, err := Hidden(&Linearization{Exposure: matrix.Block(l.Exposure, 0, 0, rows, count), Scale: ScaleOf(l)[:count]})
	if err != nil || len(hidden) == 0 {
		return err
	}
	for i := range hidden {
		hidden[i] = append(hidden[i], make([]float64, len(theta)-count)...)
	}
	directions, changes := space.orthonormal(theta, hidden)
	if len(directions) == 0 {
		return nil
	}
	q := Matrix(space.Weights, theta)
	offset := matrix.Data(matrix.AddScaled(Matrix(space.Weights, guess), -1, q))
	target := make([]float64, len(changes))
	for i, change := range changes {
		target[i] = floats.Dot(change, offset)
	}
	const gap = 1e-7
	next, _, err := space.move(theta, directions, slices.Repeat([]float64{1}, len(target)), target, 0, gap)
	if err != nil {
		return err
	}
	// A curved parameterisation may be unable to follow the hidden directions, and then Q stays.
	const straight = 1e-9
	moved := matrix.Data(matrix.AddScaled(Matrix(space.Weights, next), -1, q))
	size := floats.Norm(moved, 2) + mat.Norm(q, 2)
	for _, change := range changes {
		floats.AddScaled(moved, -floats.Dot(change, moved), change)
	}
	if floats.Norm(moved, 2) <= straight*size {
		copy(theta, next)
	}
	return nil
}

// orthonormal combines the directions, by Gram-Schmidt run twice, so that their changes of Q are orthonormal.
// It returns them and those changes, without any that does not change Q.
func (s Space) orthonormal(theta []float64, directions [][]float64) (units, changes [][]float64) {
	const dependent = 1e-13
	for i, dense := range s.changesOf(theta, directions...) {
		direction, change := slices.Clone(directions[i]), matrix.Data(dense)
		size := floats.Norm(change, 2)
		for range 2 {
			for j, earlier := range changes {
				overlap := floats.Dot(change, earlier)
				floats.AddScaled(change, -overlap, earlier)
				floats.AddScaled(direction, -overlap, units[j])
			}
		}
		if left := floats.Norm(change, 2); left > dependent*size {
			floats.Scale(1/left, change)
			floats.Scale(1/left, direction)
			units, changes = append(units, direction), append(changes, change)
		}
	}
	return units, changes
}
