package riccati

import (
	"errors"
	"fmt"
	"strings"
)

// ShapeError reports a matrix of the wrong size.
type ShapeError struct {
	Matrix             string
	Rows, Cols         int
	WantRows, WantCols int
}

func (e *ShapeError) Error() string {
	return fmt.Sprintf("%s has %d rows and %d columns, and needs %d rows and %d columns",
		e.Matrix, e.Rows, e.Cols, e.WantRows, e.WantCols)
}

// NotFiniteError reports a NaN or an infinity. Row and Col count from zero.
type NotFiniteError struct {
	Matrix   string
	Row, Col int
}

func (e *NotFiniteError) Error() string {
	return fmt.Sprintf("%s is not finite in row %d, column %d; check where that entry comes from",
		e.Matrix, e.Row+1, e.Col+1)
}

// NotSymmetricError reports mirrored entries that differ by more than rounding. Row and Col count from zero.
type NotSymmetricError struct {
	Matrix     string
	Row, Col   int
	Difference float64
}

func (e *NotSymmetricError) Error() string {
	return fmt.Sprintf("%s is not symmetric: entries (%d, %d) and (%[3]d, %[2]d) differ by %.3[4]g; make them equal",
		e.Matrix, e.Row+1, e.Col+1, e.Difference)
}

// NotPositiveDefiniteError reports an input weight R that leaves some input free of cost.
type NotPositiveDefiniteError struct {
	Matrix     string
	Eigenvalue float64 // the smallest
}

func (e *NotPositiveDefiniteError) Error() string {
	return fmt.Sprintf("%s is not positive definite (its smallest eigenvalue is %.3g); give every input a positive cost",
		e.Matrix, e.Eigenvalue)
}

// NotStabilisableError reports an eigenvalue of A that does not decay and that no input moves.
type NotStabilisableError struct {
	Mode complex128
}

func (e *NotStabilisableError) Error() string {
	return fmt.Sprintf("the plant is not stabilisable: no input reaches its mode at %s; change B so that one does",
		formatPole(e.Mode))
}

// ImaginaryAxisError reports that the best closed loop would have a pole on the
// imaginary axis, or within rounding of it.
type ImaginaryAxisError struct {
	Pole complex128
}

func (e *ImaginaryAxisError) Error() string {
	return fmt.Sprintf("no stabilising solution: the pole at %s is on the imaginary axis, up to rounding; "+
		"Q leaves an undamped mode without cost or is too negative, so give that mode a positive weight",
		formatPole(e.Pole))
}

// NoConvergenceError reports an iteration that did not settle.
type NoConvergenceError struct {
	Iterations int
	// Change is the relative size of the last step.
	Change float64
}

func (e *NoConvergenceError) Error() string {
	return fmt.Sprintf("no convergence after %d iterations (last relative change %.1e): there may be no equilibrium, "+
		"or the equation is too ill-conditioned; rescale the states or weaken the coupling", e.Iterations, e.Change)
}

// SingularError reports a linear equation without a unique solution: a Lyapunov
// equation in which two eigenvalues of A add up to zero, or the derivative of an
// equilibrium that is not isolated.
type SingularError struct {
	Equation string
	// Distance is the relative distance from a singular equation.
	Distance float64
}

func (e *SingularError) Error() string {
	return fmt.Sprintf("%s has no unique solution (it is within %.1e of singular); move the data away from this point",
		e.Equation, e.Distance)
}

// RangeError reports a setting outside its range.
type RangeError struct{ Name, Want string }

func (e *RangeError) Error() string { return e.Name + " must " + e.Want }

// UnitCircleError is the [ImaginaryAxisError] of discrete time.
type UnitCircleError struct {
	Pole complex128
}

func (e *UnitCircleError) Error() string {
	return fmt.Sprintf("no stabilising solution: the pole at %s is on the unit circle, up to rounding; "+
		"Q leaves an undamped mode without cost or is too negative, so give that mode a positive weight",
		formatPole(e.Pole))
}

// NotConvexError reports a player in discrete time whose cost has no minimum in its own input,
// because R + BᵀPB is not positive definite. Player counts from zero.
type NotConvexError struct {
	Player int
}

func (e *NotConvexError) Error() string {
	return fmt.Sprintf("the cost of player %d has no minimum, since R + BᵀPB is not positive definite; "+
		"raise its R, or make its Q less negative", e.Player+1)
}

// NoEquilibriumError reports that every way to an equilibrium of several players has failed.
type NoEquilibriumError struct {
	// Proved is true where the game is known to have no stabilising equilibrium.
	Proved bool
	// Tried describes each method that was tried.
	Tried []string
	// Sweeps is the reason why the best-response sweeps failed.
	Sweeps error

	advice string
}

func (e *NoEquilibriumError) Error() string {
	verdict := "no feedback Nash equilibrium found"
	if e.Proved {
		verdict = "the game has no feedback Nash equilibrium that is stabilising by more than rounding"
	}
	return fmt.Sprintf("%s; tried %s; %s", verdict, strings.Join(e.Tried, ", then "), e.advice)
}

// Unwrap returns the sweeps' error.
func (e *NoEquilibriumError) Unwrap() error { return e.Sweeps }

// BranchError reports that the equilibrium which a [Tracker] follows ends on the way to the new game.
type BranchError struct {
	// Reached is the share of the straight way from the last game to the new one that it lasts.
	Reached float64
}

func (e *BranchError) Error() string {
	return fmt.Sprintf("the chosen equilibrium ends %.1f %% of the way to the new game; choose another for that game",
		100*e.Reached)
}

// EscapeError reports that over a finite horizon a player's value, followed back from the end, grows without bound.
type EscapeError struct {
	// Time is when it does so, counted from the start.
	Time float64
}

func (e *EscapeError) Error() string {
	return fmt.Sprintf("no equilibrium over this horizon: going back from its end, a player's cost grows without bound "+
		"at time %.6g; shorten the horizon by more than that, or make the weights less negative", e.Time)
}

// StiffError reports a horizon that is too long, beside the game's fastest poles, to be integrated.
type StiffError struct {
	Steps int
	// Time is how far back they got, counted from the start.
	Time float64
}

func (e *StiffError) Error() string {
	return fmt.Sprintf("the horizon is too long for the game's fastest poles: %d steps back from its end got only to "+
		"time %.6g; shorten it, make it infinite, or state the game in discrete time", e.Steps, e.Time)
}

var errUnstable = errors.New("the solution of the Riccati equations is not stabilising")

func formatPole(pole complex128) string {
	if imag(pole) == 0 {
		return fmt.Sprintf("%.4g", real(pole)+0)
	}
	return fmt.Sprintf("%.4g%+.4gi", real(pole)+0, imag(pole))
}
