// Command dare serves darex.py. It reads a JSON list of equations with the keys a, b, q and r,
// and writes each one's solution from [riccati.DARE], or its error.
package main

import (
	"encoding/json"
	"log"
	"os"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

type answer struct {
	P     [][]float64 `json:"p,omitempty"`
	Error string      `json:"error,omitempty"`
}

func main() {
	var equations []struct{ A, B, Q, R [][]float64 }
	if err := json.NewDecoder(os.Stdin).Decode(&equations); err != nil {
		log.Fatal(err)
	}
	answers := make([]answer, len(equations))
	for i, e := range equations {
		a, b, q, r := matrix.FromRows(e.A), matrix.FromRows(e.B), matrix.FromRows(e.Q), matrix.FromRows(e.R)
		solution, err := riccati.DARE(a, b, q, r)
		if err != nil {
			answers[i].Error = err.Error()
			continue
		}
		answers[i].P = matrix.Rows(solution.P[0])
	}
	if err := json.NewEncoder(os.Stdout).Encode(answers); err != nil {
		log.Fatal(err)
	}
}
