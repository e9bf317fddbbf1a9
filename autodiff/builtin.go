package autodiff

import (
	"reflect"
	"slices"
	"strings"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// A lowering rewrites one kind of gorgonia's ops as an [Op], given the shapes of its inputs.
// It reports false for a use of the op that has no meaning, such as a product of mismatched sizes.
type lowering func(node *gorgonia.Node, shapes [][]int) (Op, bool)

// proved lists gorgonia's ops, by the names of their types, for which this package has its own code.
// A property test holds each one's value against plain Go, and both its derivatives against differences.
var proved = map[string]lowering{
	"elemUnaryOp": lowerFunction,
	"elemBinOp":   lowerArithmetic,
	"minBetween":  lowerArithmetic,
	"maxBetween":  lowerArithmetic,
	"Iop":         lowerReshape,
	"reshapeOp":   lowerReshape,
	"transposeOp": lowerTranspose,
	"sliceOp":     lowerSlice,
	"atOp":        lowerAt,
	"repeatOp":    lowerRepeat,
	"concatOp":    lowerConcat,
	"diagFlatOp":  lowerDiagFlat,
	"sizeOp":      lowerSize,
	"sumOp":       lowerSum,
	"maxOp":       lowerMax,
	"softmaxOp":   lowerSoftMax,
	"linAlgBinOp": lowerProduct,
	"tensordotOp": lowerTensordot,
}

// lower returns this package's own version of a node's op, if that is one of gorgonia's proved ops on float64.
// The result is pure and allocates nothing when it runs.
func lower(node *gorgonia.Node) (Op, bool) {
	rewrite, children := proved[builtinKind(node.Op())], childrenOf(node)
	if rewrite == nil || !isFloat(node) || slices.ContainsFunc(children, notFloat) {
		return Op{}, false
	}
	shapes := make([][]int, len(children))
	for i, child := range children {
		shapes[i] = child.Shape()
	}
	op, ok := rewrite(node, shapes)
	return standingFor(node, op), ok
}

// standingFor gives a pure op the name and shape of the node that it computes.
func standingFor(node *gorgonia.Node, op Op) Op {
	op.Name, op.Shape, op.Pure = node.Op().String(), node.Shape(), true
	return op
}

func isFloat(node *gorgonia.Node) bool  { return node.Dtype() == tensor.Float64 }
func notFloat(node *gorgonia.Node) bool { return !isFloat(node) }

// builtinKind returns the name of the type of one of gorgonia's own ops, and "" for any other op.
func builtinKind(op gorgonia.Op) string {
	if op == nil {
		return ""
	}
	kind := reflect.TypeOf(op)
	if kind.Kind() == reflect.Pointer {
		kind = kind.Elem()
	}
	if kind.PkgPath() != reflect.TypeFor[gorgonia.Node]().PkgPath() {
		return ""
	}
	return kind.Name()
}

// isBuiltin reports whether a node's op is gorgonia's, and is printed as name before any settings.
func isBuiltin(node *gorgonia.Node, name string) bool {
	return builtinKind(node.Op()) != "" && symbolOf(node) == name
}

func symbolOf(node *gorgonia.Node) string {
	printed := node.Op().String()
	if end := strings.IndexAny(printed, " [{("); end >= 0 {
		return printed[:end]
	}
	return printed
}

func isConstant(node *gorgonia.Node) bool {
	return strings.HasPrefix(builtinKind(node.Op()), "constant")
}

// setting reads a field of a built-in op. gorgonia exports neither the ops' types nor their settings.
func setting(node *gorgonia.Node, name string) reflect.Value {
	return reflect.Indirect(reflect.ValueOf(node.Op())).FieldByName(name)
}

func intSetting(node *gorgonia.Node, name string) int { return int(setting(node, name).Int()) }

func intsSetting(node *gorgonia.Node, name string) []int {
	field := setting(node, name)
	values := make([]int, field.Len())
	for i := range values {
		values[i] = int(field.Index(i).Int())
	}
	return values
}
