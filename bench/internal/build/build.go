// Package build describes the running program, as far as that can change the last bits of a result.
package build

import (
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"

	"github.com/lqgames/pace/internal/kernel"
)

const (
	module = "github.com/lqgames/pace"
	// unreleased is the version of a build that Go could not tie to a commit.
	unreleased = "(devel)"
)

// Info is a build of pace on one kind of processor. The zero value is a release that recorded none.
type Info struct {
	// Version is that of pace.
	Version string `json:"version"`
	// Program is a checksum of the executable, where the version does not pin down its code.
	Program string `json:"program,omitempty"`
	// Go is the version of the compiler.
	Go string `json:"go"`
	// Platform is the system and the processor, with the settings that choose the instructions.
	Platform string `json:"platform"`
	// Kernels are the matrix routines that were chosen for the processor.
	Kernels string `json:"kernels"`
}

func (i Info) String() string {
	if i == (Info{}) {
		return "an earlier release, which did not record its build"
	}
	version := i.Version
	if i.Program != "" {
		version += ", program " + i.Program
	}
	return fmt.Sprintf("pace %s, %s, %s, %s kernels", version, i.Go, i.Platform, i.Kernels)
}

// Version returns the version of pace, also where it is part of another program.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && m.Version != "" {
				return m.Version
			}
		}
	}
	return unreleased
}

// Current describes this process.
func Current() Info { return current() }

var current = sync.OnceValue(func() Info {
	recorded, ok := debug.ReadBuildInfo()
	if !ok {
		recorded = new(debug.BuildInfo)
	}
	info := Info{
		Version: Version(), Go: runtime.Version(), Platform: platform(recorded.Settings), Kernels: kernel.Name(),
	}
	if recorded.Main.Path != module || info.Version == unreleased || strings.HasSuffix(info.Version, "+dirty") {
		info.Program = checksum()
	}
	return info
})

// platform names the settings that change arithmetic. GOAMD64=v3, for one, fuses products with sums.
func platform(settings []debug.BuildSetting) string {
	words := []string{runtime.GOOS + "/" + runtime.GOARCH}
	arithmetic := []string{"GO" + strings.ToUpper(runtime.GOARCH), "GOEXPERIMENT", "-tags", "-gcflags"}
	for _, setting := range settings {
		if slices.Contains(arithmetic, setting.Key) {
			words = append(words, setting.Key+"="+setting.Value)
		}
	}
	return strings.Join(words, " ")
}

// checksum is empty where the system hides the executable.
func checksum() string {
	path, err := os.Executable()
	if err != nil {
		return ""
	}
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer func() { _ = file.Close() }() // it was only read
	hash := crc32.NewIEEE()
	if _, err := io.Copy(hash, file); err != nil {
		return ""
	}
	return fmt.Sprintf("%08x", hash.Sum32())
}
