package kalman

import "gonum.org/v1/gonum/mat"

// Update is one update of a filter, as a linear map of its innovation ν.
type Update struct {
	// The update adds Theta·ν to θ, and sets the estimate of the measurement noise to Noise·ν.
	Theta, Noise *mat.Dense
	// Carry, unless it is nil, multiplied the error of θ before that.
	Carry *mat.Dense
	// Spread is a root of the filter's own covariance after it.
	Spread *mat.Dense
	// Restarted says that the filter began anew, and Fresh that its noise estimate was zero before.
	Restarted, Fresh bool
	// Process and Measurement are the variances that the filter assumes.
	Process, Measurement []float64
}

// Listener is a Problem that wants to be told how each update acted, as an agent does.
type Listener interface {
	Listen(Update)
}
