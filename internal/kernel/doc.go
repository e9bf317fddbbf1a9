// Package kernel holds the allocation-free arithmetic of the solvers and the learning loop.
//
// A packed matrix is stored by rows, with no gaps. A block is a packed square matrix whose
// side, its stride, is padded with zeros so that its rows fill whole vectors.
//
// The kernels are chosen when the program starts: AVX-512, AVX2 with FMA, or portable Go.
// The first two give the same bits, and the portable ones differ from them by rounding.
// GODEBUG=cpu.avx512f=off or cpu.avx2=off steps down, and the build tag purego leaves the assembly out.
package kernel

//go:generate go run -C generate . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg kernel

// instructionSet names a family of kernels. Each needs all that the ones before it do.
type instructionSet int

const (
	portable instructionSet = iota
	avx2
	avx512
)

// active is the family in use. Only tests change it.
var active = bestSupported()

// Name returns the kernels in use: "avx512", "avx2" or "portable".
func Name() string { return [...]string{"portable", "avx2", "avx512"}[active] }
