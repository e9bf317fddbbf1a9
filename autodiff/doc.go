// Package autodiff has the solvers of package riccati as gorgonia ops, a short
// way to write further ops, and a [Program] that is compiled once and run safely.
//
// Gradients are always gorgonia's reverse mode ([gorgonia.Grad]). The ops compose
// with gorgonia's own and run on its tape machine too. A Program runs the same
// graph itself, which removes these faults of gorgonia v0.9.18:
//
//   - No op overwrites another's value, so Reshape is safe and results are never stale.
//   - A panic in an op becomes an error, and an op's error keeps its identity.
//   - Graphs are built under one lock, since building two at once is a data race.
//   - InverseSqrt (wrong gradient), OuterProd (no gradient) and Inverse of a square
//     matrix (it is elementwise) are refused by name.
//   - Nodes that gorgonia would merge silently are refused: unnamed inputs, inputs
//     that share a name, and large constants. Use [Input] and [Constant].
//
// Two of gorgonia's own nodes of one op and shape still merge if their 32-bit hashes
// collide. That cannot be detected, and is one reason to check a new gradient.
//
// All values are float64, by rows. An input that must be symmetric counts as its
// symmetric part, and its gradient is the symmetric G with dL = tr(G·dQ).
package autodiff
