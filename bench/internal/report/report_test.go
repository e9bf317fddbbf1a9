package report

import (
	"math"
	"math/rand/v2"
	"strings"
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
	for _, y := range [][]float64{
		nil, {0, 0}, {1, 1}, {math.NaN(), math.Inf(1)}, {-1, 1e300}, {1e-320, 1e-300}, {1, 1 + 1e-15}, {1e-140, 1e140},
	} {
		for _, log := range []bool{false, true} {
			x := []float64{0, 1}[:len(y)]
			figure := Figure{Panels: []Panel{{
				Title: "<b>$\\x$ 人", LogX: log, LogY: log,
				Series: []Series{{Label: "a", X: x, Y: y, Low: y, High: y, Markers: true}},
				Bands:  []Band{{X: x, Low: y, High: y}}, XTicks: x, EqualAxes: true, PercentY: true,
			}, {
				XNames: make([]string, len(y)),
				Heat:   &Heat{YNames: []string{"a"}, Values: [][]float64{y}, Labels: [][]string{{"", ""}}, Log: log},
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

func TestAnyTableFitsTheTerminalAndSplitsNoNumber(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		table := Table{Keys: 1 + random.IntN(2)}
		for range 2 + random.IntN(12) {
			table.Header = append(table.Header, strings.Repeat("median ", random.IntN(4))+"error")
		}
		var numbers []string
		for range 3 {
			row := make([]string, len(table.Header))
			for j := range row {
				number := []func(float64) string{Percent, Seconds}[j%2](math.Exp(9 * random.NormFloat64()))
				row[j] = strings.Repeat("人 is about ", random.IntN(4)*random.IntN(3)) + number
				numbers = append(numbers, number)
			}
			table.Add(row...)
		}
		text := table.Render("text")
		require.LessOrEqual(t, widest(strings.Split(text, "\n")), DefaultWidth, text)
		for _, number := range numbers {
			require.Contains(t, text, number)
		}
	}
}

func TestAWideTableWrapsItsHeadersAndThenRepeatsItsKey(t *testing.T) {
	table := Table{Header: []string{"name", "final error", "time", "q"}}
	table.Add("human", "0.1 %", "7.06 s", "[100.5 2.125; 2.125 25.75]")
	require.Equal(t, `       final
name   error  time
human  0.1 %  7.06 s

name   q
human  [100.5 2.125;
        2.125 25.75]
`, table.Text(22))
}

func TestProseFitsAndKeepsNumbersWithTheirUnits(t *testing.T) {
	require.Equal(
		t,
		"it took\n7.06 s, in\n3 of 6\n  runs at\n  25 ± 2\n",
		wrap("it took 7.06 s, in 3 of 6\n  runs at 25 ± 2", 12),
	)
	require.Equal(t, []string{"1 variant", "0 runs", "2 histories", "3 equilibria"},
		[]string{Count(1, "variant"), Count(0, "run"), Count(2, "history"), Count(3, "equilibrium")})
}

func TestAStrayPointDoesNotFlattenALogPlot(t *testing.T) {
	lowest := func(y ...float64) float64 {
		p, _, _ := Panel{LogY: true, Series: []Series{{X: []float64{1, 2, 3, 4, 5, 6}, Y: y}}}.build()
		return p.Y.Min
	}
	require.Greater(t, lowest(1, 0.5, 1e-16, 0.1, 0.05, 0.01), 1e-4)
	require.Less(t, lowest(1e6, 1e3, 1, 1e-12, 1e-3, 1e-6), 1e-12, "on a wide axis it has room")
	require.Less(t, lowest(1, 1e-3, 1e-16, 1e-16, 1e-16, 1e-16), 1e-16, "an error that stays at rounding is a result")
}

func TestAHeatMapDarkensSteadilyAndIsNeverGreen(t *testing.T) {
	last := math.Inf(1)
	for level := 0.0; level <= 1; level += 1.0 / 64 {
		c := along(ramp, level)
		lightness := 0.3*float64(c.R) + 0.59*float64(c.G) + 0.11*float64(c.B)
		require.Less(t, lightness, last)
		require.Greater(t, c.R, c.G)
		last = lightness
	}
	heat := &Heat{
		YNames: []string{"a"}, Values: [][]float64{{0.01, 1, math.Inf(1)}}, Labels: [][]string{{"", "", ""}},
		Log: true, Format: Percent, Absent: "lost",
	}
	heat.Good = 0.2
	scale := heat.scale()
	under, over := heat.colour(scale, scale.Norm(0.19)), heat.colour(scale, scale.Norm(0.21))
	require.True(t, under.B > under.R && over.R > over.B, "blue under the limit, and warm over it")
	svg, err := (&Figure{Panels: []Panel{{XNames: []string{"x", "y", "z"}, Heat: heat}}}).Render("svg")
	require.NoError(t, err)
	for _, label := range []string{">1 %<", ">100 %<", ">lost<"} {
		require.Contains(t, string(svg), label, "the colour bar")
	}
}
