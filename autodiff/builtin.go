package autodiff

import "gorgonia.org/gorgonia"

// lower returns our own implementation of one of gorgonia's ops, if there is one.
func lower(*gorgonia.Node) (Op, bool) { return Op{}, false }
