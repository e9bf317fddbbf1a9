// Package gradcheck judges whether a gradient is right, and if not, where.
// It works on any function, and makes three tests:
//
//   - Each entry is compared with extrapolated central differences, allowing for
//     their own error, which is measured.
//   - Along a random direction, the remainder f(x+tv) − f(x) − t·gᵀv must shrink as t².
//   - Where a forward-mode derivative is given, it must equal gᵀv.
//
// A pass means that an error of 0.01 % of the largest entry would have shown, both as the
// entries stand and with each in its own units, as gᵢ·xᵢ. Where the differences cannot see
// that far, the verdict is inconclusive: at a kink or a zero gradient, for a noisy function,
// and for one whose solver stops early. NaN and an empty check never pass. Checks are deterministic.
package gradcheck
