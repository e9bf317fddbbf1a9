package speed

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// The derivatives that can be timed.
const (
	// ofQ is the gradient of the loss to the parameters of Q.
	ofQ = "gradient"
	// ofResiduals is the Jacobian of the errors, with all else that a least-squares rule asks for.
	ofResiduals = "jacobian"
	// ofInputs is the gradient to every entry of the matrices in everyInput.
	ofInputs = "inputs"
)

// Derivatives lists the names of the derivatives that can be timed.
func Derivatives() []string { return []string{ofQ, ofResiduals, ofInputs} }

// everyInput has the keys of a window that ofInputs differentiates by.
var everyInput = []string{"a", "b_self", "b_peer", "r_peer", "q"}

// learnEverything stands for a parameterisation in the cases of ofInputs.
const learnEverything = "everything"

// differentiate is the work that is timed.
func (c *Cell) differentiate(objective *losses.Objective) (err error) {
	if c.derivative == ofResiduals {
		c.linear, err = objective.Linearize(c.work.Theta)
	} else {
		_, err = objective.Gradient(c.gradient, c.work.Theta)
	}
	return err
}

// measureError compares the last result with one that the engine has no part in.
func (c *Cell) measureError() (float64, error) {
	got := mat.NewVecDense(len(c.gradient), c.gradient)
	if c.derivative == ofResiduals {
		// The gradient is 2·Jᵀr.
		got.MulVec(c.linear.Jacobian.T(), mat.NewVecDense(len(c.linear.Residuals), c.linear.Residuals))
		got.ScaleVec(2, got)
	}
	reference := c.work.reference
	if c.derivative == ofInputs {
		reference = c.byAnotherEngine
	}
	want, err := reference()
	if err != nil {
		return 0, err
	}
	return matrix.Gap(got, mat.NewVecDense(len(want), want)), nil
}

// byAnotherEngine returns the gradient by implicit, or by unrolled if implicit is the one on trial.
func (c *Cell) byAnotherEngine() ([]float64, error) {
	engine := losses.Implicit()
	if c.Engine == "implicit" {
		engine = losses.Unrolled()
	}
	objective, err := losses.NewObjective(c.work.Problem, engine, 0)
	if err != nil {
		return nil, err
	}
	gradient := slices.Clone(c.gradient)
	_, err = objective.Gradient(gradient, c.work.Theta)
	return gradient, err
}

// growsWithParameters reports whether the engine makes a pass for each parameter.
func (c *Cell) growsWithParameters() bool {
	return c.Engine == "analytic" || c.Engine == "numeric" || c.derivative == ofResiduals
}
