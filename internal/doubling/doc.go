// Package doubling solves well-conditioned Riccati and Lyapunov equations from nothing, by
// iterations that are all matrix products and inverses. That is several times faster than a Schur form.
//
// It refuses nothing by itself. Where it cannot prove, by a wide margin, that an equation is far from singular
// and that its answer has every digit, it declines, and the caller turns to a Schur form. So the slower
// solver alone decides every doubtful case. All matrices that go in and come out are packed by rows.
package doubling
