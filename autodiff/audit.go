package autodiff

import (
	"fmt"
	"strings"

	"gorgonia.org/gorgonia"
)

// UnsafeGraphError reports a part of a graph that gorgonia would get wrong.
type UnsafeGraphError struct {
	// Part names the op or the kind of node.
	Part   string
	Reason string
}

func (e *UnsafeGraphError) Error() string {
	return fmt.Sprintf("the graph is refused because of %s: %s", e.Part, e.Reason)
}

// audit looks at the user's nodes, before any gradient nodes join them.
func audit(nodes, wrt gorgonia.Nodes) error {
	for _, node := range nodes {
		if err := auditNode(node); err != nil {
			return err
		}
	}
	for i, node := range wrt {
		if !node.IsVar() {
			return fmt.Errorf("entry %d of Wrt is not an input; make it with Input", i+1)
		}
		if wrt[:i].Contains(node) {
			return &UnsafeGraphError{"the input " + node.Name(), "it is listed twice, so two inputs of that name have merged; use Input with distinct names"}
		}
	}
	return nil
}

func auditNode(node *gorgonia.Node) error {
	if node.Deriv() != nil {
		return &UnsafeGraphError{"an earlier Grad", "a second one would reuse its nodes; leave the differentiation to Compile"}
	}
	if node.Op() == nil {
		if strings.Contains(node.Name(), "<nil>") {
			return &UnsafeGraphError{"an unnamed input", "gorgonia merges unnamed inputs of one shape; use Input"}
		}
		return nil
	}
	if _, ours := node.Op().(*adapter); ours {
		return nil
	}
	name, shape := node.Op().String(), node.Shape()
	switch {
	case name == "invSqrt":
		return &UnsafeGraphError{"InverseSqrt", "its gradient is wrong; divide by Sqrt"}
	case strings.Contains(name, "⊗"):
		return &UnsafeGraphError{"OuterProd", "it fails backward; multiply a column by a row with MatMul"}
	case name == "inv" && len(shape) == 2 && shape[0] == shape[1] && shape[0] > 1:
		return &UnsafeGraphError{"Inverse", "it inverts each entry, not the matrix; use MatInverse, or HadamardDiv for the entries"}
	case len(childrenOf(node)) == 0 && node.Value() != nil && strings.ContainsAny(strings.ReplaceAll(fmt.Sprint(node.Value()), "...", "⋮"), "⋮"):
		return &UnsafeGraphError{"a large constant", "gorgonia tells constants apart by their corners alone, and merges them; use Constant"}
	}
	return nil
}
