package build

import (
	"runtime"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestBuildsThatRoundDifferentlyAreToldApart(t *testing.T) {
	level := "GO" + strings.ToUpper(runtime.GOARCH)
	with := func(key, value string) string { return platform([]debug.BuildSetting{{Key: key, Value: value}}) }
	require.NotEqual(t, with(level, "v1"), with(level, "v3"))
	require.NotEqual(t, platform(nil), with("-tags", "purego"))
	require.Equal(t, platform(nil), with("vcs.time", "noon"))
	require.Len(t, Current().Program, 8, "a test's code has no version")
	require.NotEmpty(t, Current().Kernels)
}
