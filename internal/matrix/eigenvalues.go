package matrix

import (
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
)

// Between these sizes, the QR iteration needs no scaling against overflow and underflow.
const smallestUnscaled, largestUnscaled = 1e-100, 1e100

// Eigenvalues returns the eigenvalues of the square m, or nil if they cannot be computed.
//
// It takes the steps of LAPACK's dgeev: balancing, reduction to Hessenberg form and the double-shift
// QR iteration. With the reduction on our kernels and no blocking, that is quicker at every size we meet.
func Eigenvalues(m mat.Matrix) []complex128 {
	n, _ := m.Dims()
	numbers := make([]float64, n*(n+2))
	h, re, im := numbers[:n*n], numbers[n*n:][:n], numbers[n*n+n:]
	Pack(h, m)
	size := kernel.MaxAbs(h)
	if !kernel.Finite(size) {
		return nil
	}
	if size < smallestUnscaled || size > largestUnscaled {
		return generalEigenvalues(m)
	}
	var impl gonum.Implementation
	first, last := impl.Dgebal(lapack.PermuteScale, n, h, n, re)
	reduceToHessenberg(h, n, first, last, re, im)
	for i := range n {
		re[i], im[i] = h[i*n+i], 0 // balancing has isolated those outside first and last
	}
	if impl.Dlahqr(false, false, n, first, last, h, n, re[:last+1], im[:last+1], 0, 0, nil, 1) != 0 {
		return generalEigenvalues(m)
	}
	values := make([]complex128, n)
	for i := range values {
		values[i] = complex(re[i], im[i])
	}
	return values
}

func generalEigenvalues(m mat.Matrix) []complex128 {
	var eigen mat.Eigen
	if !eigen.Factorize(m, mat.EigenNone) {
		return nil
	}
	return eigen.Values(nil)
}

// reduceToHessenberg clears the columns first to last of the packed h below the subdiagonal, by Householder
// reflections from both sides (Golub and Van Loan, "Matrix Computations", algorithm 7.4.2).
// The vectors v and image are scratch space.
func reduceToHessenberg(h []float64, n, first, last int, v, image []float64) {
	for k := first; k < last-1; k++ {
		clear(v)
		normal := v[k+1 : last+1]
		for i := range normal {
			normal[i] = h[(k+1+i)*n+k]
			h[(k+1+i)*n+k] = 0
		}
		length, weight := gonum.Implementation{}.Dlarfg(len(normal), normal[0], normal[1:], 1)
		h[(k+1)*n+k], normal[0] = length, 1

		clear(image)
		kernel.MatTVec(image, 1, h[(k+1)*n:], normal)
		kernel.AddOuter(h[(k+1)*n+k+1:], n, -weight, normal, image[k+1:])
		clear(image)
		kernel.MatVec(image, 1, h, v)
		kernel.AddOuter(h[k+1:], n, -weight, image, normal)
	}
}
