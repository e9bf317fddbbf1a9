package report

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCellsStayTextInEveryFormat(t *testing.T) {
	table := Table{Header: []string{"name", "value"}, Rows: [][]string{{"=1+1|<b>_%", "-1e-3"}}}
	require.Equal(t, "name,value\n'=1+1|<b>_%,-1e-3\n", table.Render("csv"))
	require.Contains(t, table.Render("markdown"), `| =1+1\|&lt;b>\_% | -1e-3 |`)
	require.Contains(t, table.Render("latex"), `=1+1\textbar{}\textless{}b\textgreater{}\_\% & -1e-3 \\`)
}

func TestFiguresSurviveAnyNumbers(t *testing.T) {
	for _, y := range [][]float64{nil, {0, 0}, {1, 1}, {math.NaN(), math.Inf(1)}, {-1, 1e300}, {1e-320, 1e-300}, {1, 1 + 1e-15}, {1e-140, 1e140}} {
		for _, log := range []bool{false, true} {
			x := []float64{0, 1}[:len(y)]
			figure := Figure{Panels: []Panel{{
				Title: "<b>$\\x$ 人", LogX: log, LogY: log,
				Series: []Series{{Label: "a", X: x, Y: y, Markers: true}}, Bands: []Band{{X: x, Low: y, High: y}},
			}}}
			svg, err := figure.Render("svg")
			require.NoError(t, err, y)
			require.Contains(t, string(svg), "&lt;b&gt;")
			require.NotContains(t, string(svg), "NaN", y)
			_, err = figure.Render("pdf")
			require.NoError(t, err, y)
		}
	}
}
