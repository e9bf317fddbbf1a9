package table

import (
	"testing"

	"github.com/stretchr/testify/require"
)

var grids = []string{
	"1.5,-2\n-2,4e-3\n",
	"1,5;-2\n-2;0,004",
	"# numpy\n1.5e+00 -2\n-2  4e-3\n",
	"1.5\t-2\t\n\n-2\t0.004\t\n",
	",0,1\n0,1.5,-2\n1,-2,0.004\n",
	"0,1\n1.5,-2\n-2,0.004\n",
	"my gradient\n,a,b\na,1.5,-2\nb,-2,0.004\n",
	"\"1,5\",\"-2\"\n\"-2\",\"0,004\"\n",
}

func TestGridsAsProgramsSaveThem(t *testing.T) {
	for _, content := range grids {
		got, err := ReadGrid("g.csv", content, 2)
		require.NoError(t, err, content)
		require.Equal(t, [][]float64{{1.5, -2}, {-2, 0.004}}, got, content)
	}
	for content, want := range map[string]string{"": "no numbers", "1,2\n3,x\n": `g.csv:2: column "2"`, "1,2,3\n4,5,6\n": "2 rows of 3"} {
		_, err := ReadGrid("g.csv", content, 2)
		require.ErrorContains(t, err, want)
	}
}

func FuzzGrid(f *testing.F) {
	for _, content := range grids {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		if grid, err := ReadGrid("g.csv", content, 2); err == nil {
			require.Equal(t, 4, len(grid)*len(grid[len(grid)-1]))
		}
	})
}
