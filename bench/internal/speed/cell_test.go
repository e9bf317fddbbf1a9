package speed

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestATimingHasTheQuartilesOfItsRepeats(t *testing.T) {
	timing := timingOf([]float64{8, 1, 4, 16, 2})
	require.Equal(t, Timing{Least: 1, P25: 2, Median: 4, P75: 8}, timing)
	require.Equal(t, 1.5, timing.spread())
}
