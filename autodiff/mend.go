package autodiff

import (
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// mend gives each node that has one of gorgonia's proved ops this package's version of it, so that
// values and both kinds of derivative come from code that is tested. Each node comes after its children.
func mend(nodes gorgonia.Nodes) {
	// A node is rewritten before its children, since a stable form reads the ops that they were built with.
	for i := len(nodes) - 1; i >= 0; i-- {
		node := nodes[i]
		if op, input, ok := stableForm(node); ok {
			replaceOp(node, standingFor(node, op), gorgonia.Nodes{input})
		} else if op, input, ok := fixedSelection(node); ok {
			replaceOp(node, standingFor(node, op), gorgonia.Nodes{input})
		} else if op, ok := lower(node); ok {
			replaceOp(node, op, childrenOf(node))
		}
	}
}

// fixedSelection is ByIndices with indices that are known now. A program can never change them.
func fixedSelection(node *gorgonia.Node) (op Op, input *gorgonia.Node, ok bool) {
	if builtinKind(node.Op()) != "byIndicesOp" || notFloat(node) {
		return Op{}, nil, false
	}
	operands, axis := childrenOf(node), intSetting(node, "axis")
	shape := operands[0].Shape()
	indices, known := operands[1].Value().(*tensor.Dense)
	if !known || slices.Min(indices.Ints()) < 0 || slices.Max(indices.Ints()) >= shape[axis] {
		return Op{}, nil, false
	}
	op, ok = gathered(node, picked(shape, axis, indices.Ints()))
	return op, operands[0], ok
}

// These are log σ(x) and log(1 − σ(x)) for the sigmoid σ, in forms that cannot underflow.
var (
	logSigmoid = function{
		func(x float64) float64 { return -softplus(-x) },
		func(x, _ float64) float64 { return sigmoid(-x) },
	}
	logOneMinusSigmoid = function{
		func(x float64) float64 { return -softplus(x) },
		func(x, _ float64) float64 { return -sigmoid(x) },
	}
)

// stableForm computes a logarithm of an exponential in one op, straight from the exponent. These are the
// rewrites of gorgonia's own stabilisation, which [guard] turns off.
func stableForm(node *gorgonia.Node) (op Op, input *gorgonia.Node, ok bool) {
	if notFloat(node) {
		return Op{}, nil, false
	}
	if x := argumentOf(node, "log1p", "exp"); x != nil {
		return functions["softplus"].op(), x, true
	}
	if x := argumentOf(node, "log1p", "neg", "sigmoid"); x != nil {
		return logOneMinusSigmoid.op(), x, true
	}
	if x := argumentOf(node, "ln", "sigmoid"); x != nil {
		return logSigmoid.op(), x, true
	}
	inner := argumentOf(node, "ln")
	if inner == nil {
		return Op{}, nil, false
	}
	operands := childrenOf(inner)
	if builtinKind(inner.Op()) == "softmaxOp" && !setting(inner, "isLog").Bool() {
		op, ok = softMaxOf(inner, inner.Shape(), true)
		return op, operands[0], ok
	}
	if isBuiltin(inner, "-") && builtinKind(operands[0].Op()) == "constantScalar" && operands[0].Value().Data() == 1.0 {
		x := argumentOf(operands[1], "sigmoid")
		return logOneMinusSigmoid.op(), x, x != nil
	}
	return Op{}, nil, false
}

// argumentOf returns x if the node is f(g(…(x))) for the built-in ops of the given names, and otherwise nil.
// Of an op with several inputs, it follows the first.
func argumentOf(node *gorgonia.Node, names ...string) *gorgonia.Node {
	for _, name := range names {
		if !isBuiltin(node, name) {
			return nil
		}
		node = childrenOf(node)[0]
	}
	return node
}
