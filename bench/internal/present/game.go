package present

import (
	"fmt"
	"strings"

	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// Equilibrium is the result of `pace solve`.
type Equilibrium struct {
	Format     int          `json:"format"`
	Players    []Policy     `json:"players"`
	Residual   float64      `json:"residual"`
	Poles      [][2]float64 `json:"poles"`
	Iterations int          `json:"iterations"`
	Stop       string       `json:"stop"`
}

// Policy is one player's value matrix and gain.
type Policy struct {
	Name string          `json:"name"`
	P    scenario.Matrix `json:"p"`
	K    scenario.Matrix `json:"k"`
}

// Solution describes an equilibrium.
func Solution(s *scenario.Scenario, solution *riccati.Solution) (Equilibrium, *report.Page) {
	result := Equilibrium{Format: 1, Residual: solution.Residual, Iterations: solution.Iterations, Stop: solution.Stop.String()}
	page := &report.Page{Title: s.Name + ": feedback Nash equilibrium, u = -K x"}
	for k, player := range s.Players {
		policy := Policy{Name: player.Name, P: matrix.Rows(solution.P[k]), K: matrix.Rows(solution.K[k])}
		result.Players = append(result.Players, policy)
		table := page.Table(append([]string{player.Name}, s.States...)...)
		for i, row := range append(policy.K, policy.P...) {
			cells := []string{fmt.Sprintf("K u%d", i+1)}
			if i >= len(policy.K) {
				cells[0] = "P " + s.States[i-len(policy.K)]
			}
			for _, v := range row {
				cells = append(cells, report.Digits(v, 8))
			}
			table.Add(cells...)
		}
	}
	var poles []string
	for _, pole := range solution.Poles {
		if result.Poles = append(result.Poles, [2]float64{real(pole), imag(pole)}); imag(pole) == 0 {
			poles = append(poles, report.Long(real(pole)))
		} else if imag(pole) > 0 {
			poles = append(poles, report.Long(real(pole))+" ± "+report.Long(imag(pole))+"i")
		}
	}
	page.Textf("Closed-loop poles: %s.\nRelative residual %.1e after %d iterations (%s).", strings.Join(poles, ", "), result.Residual, result.Iterations, result.Stop)
	return result, page
}
