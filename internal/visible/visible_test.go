package visible

import (
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

// At these scales the rows are orthogonal, with the lengths 10 and 2. Only 3·a + 2·b shows of the first two parameters.
func TestASplitHasTheRankConditionAndNullSpaceOfItsMatrix(t *testing.T) {
	split, err := Analyse(mat.NewDense(2, 3, []float64{6, 4, 0, 0, 0, 20}), []float64{1, 2, 0.1}, Structural)
	require.NoError(t, err)
	require.Equal(t, 2, split.Visible)
	require.InEpsilon(t, 5, split.Condition, 1e-12)
	require.Len(t, split.Hidden, 1)
	hidden := split.Hidden[0]
	require.InEpsilon(t, -1.5, hidden[1]/hidden[0], 1e-12)
	require.Zero(t, hidden[2])
}
