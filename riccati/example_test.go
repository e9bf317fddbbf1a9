package riccati_test

import (
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/riccati"
)

func ExampleCARE() {
	a := mat.NewDense(2, 2, []float64{0, 1, 0, 0})
	b := mat.NewDense(2, 1, []float64{0, 1})
	solution, err := riccati.CARE(a, b, mat.NewDiagDense(2, []float64{1, 2}), nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("K = %.3f, %v\n", mat.Formatted(solution.K[0]), solution.Stop)
	// Output: K = [1.000  2.000], converged
}

func ExampleNash() {
	scalar := func(v float64) mat.Matrix { return mat.NewDense(1, 1, []float64{v}) }
	solution, err := riccati.Nash(riccati.Game{
		A:       scalar(0),
		Players: []riccati.Player{{B: scalar(1), Q: scalar(8)}, {B: scalar(1), Q: scalar(5)}},
	}, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("gains %.3f and %.3f\n", solution.K[0].At(0, 0), solution.K[1].At(0, 0))
	// Output: gains 2.000 and 1.000
}
