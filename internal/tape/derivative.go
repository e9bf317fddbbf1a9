package tape

// partials returns the derivatives of the operation z by its two arguments.
// Those of steps and comparisons are zero, as they are wherever they exist.
func (b *Builder) partials(z Ref) (byX, byY Ref) {
	n := b.nodes[z]
	x, y := n.x, n.y
	over := func(divisor Ref) Ref { return b.Binary(Div, One, divisor) }
	oneMinus := func(term Ref) Ref { return b.Binary(Sub, One, term) }
	negated := func(term Ref) Ref { return b.Unary(Neg, term) }
	switch n.op {
	case Add:
		return One, One
	case Sub:
		return One, negated(One)
	case Mul:
		return y, x
	case Div:
		return over(y), negated(b.Binary(Div, z, y))
	case Pow:
		// At a base of zero the logarithm is taken of one, which gives the limit 0 of xʸ·log x.
		base := b.Add(x, b.Binary(Equal, x, Zero))
		return b.Mul(y, b.Binary(Pow, x, b.Binary(Sub, y, One))), b.Mul(z, b.Unary(Log, base))
	case Atan2:
		radius := b.Add(b.Mul(x, x), b.Mul(y, y))
		return b.Binary(Div, y, radius), negated(b.Binary(Div, x, radius))
	case Neg:
		return negated(One), Zero
	case Sin:
		return b.Unary(Cos, x), Zero
	case Cos:
		return negated(b.Unary(Sin, x)), Zero
	case Exp:
		return z, Zero
	case Expm1:
		return b.Unary(Exp, x), Zero
	case Log:
		return over(x), Zero
	case Log1p:
		return over(b.Add(One, x)), Zero
	case Sqrt:
		return over(b.Add(z, z)), Zero
	case Tanh:
		return oneMinus(b.Mul(z, z)), Zero
	case Sigmoid:
		return b.Mul(z, oneMinus(z)), Zero
	case Softplus:
		return b.Unary(Sigmoid, x), Zero
	case Asin:
		return over(b.Unary(Sqrt, oneMinus(b.Mul(x, x)))), Zero
	case Acos:
		return negated(over(b.Unary(Sqrt, oneMinus(b.Mul(x, x))))), Zero
	case Atan:
		return over(b.Add(One, b.Mul(x, x))), Zero
	case Abs:
		return b.Unary(Sign, x), Zero
	}
	return Zero, Zero
}

// Gradient returns the derivatives of one output by the variables, from one reverse sweep.
func (b *Builder) Gradient(output Ref, variables []Ref) []Ref {
	order := b.under(output)
	adjoints := make([]Ref, len(b.nodes))
	adjoints[output] = One
	for i := len(order) - 1; i >= 0; i-- {
		ref := order[i]
		if n := b.nodes[ref]; n.op > variable && adjoints[ref] != Zero {
			byX, byY := b.partials(ref)
			adjoints[n.x] = b.Add(adjoints[n.x], b.Mul(adjoints[ref], byX))
			adjoints[n.y] = b.Add(adjoints[n.y], b.Mul(adjoints[ref], byY))
		}
	}
	gradient := make([]Ref, len(variables))
	for i, v := range variables {
		gradient[i] = adjoints[v]
	}
	return gradient
}

// Jacobian returns the derivatives of the outputs by the variables, with a row for each output.
// It makes one forward sweep for each variable, over the nodes that the variable reaches.
func (b *Builder) Jacobian(outputs, variables []Ref) []Ref {
	order := b.under(outputs...)
	tangents := make([]Ref, len(b.nodes))
	jacobian := make([]Ref, len(outputs)*len(variables))
	for col, v := range variables {
		if b.full {
			break
		}
		clear(tangents)
		tangents[v] = One
		for _, ref := range order {
			if n := b.nodes[ref]; tangents[n.x] != Zero || tangents[n.y] != Zero {
				byX, byY := b.partials(ref)
				tangents[ref] = b.Add(b.Mul(byX, tangents[n.x]), b.Mul(byY, tangents[n.y]))
			}
		}
		for row, output := range outputs {
			jacobian[row*len(variables)+col] = tangents[output]
		}
	}
	return jacobian
}

// Hessian returns the Jacobian of a gradient. The lower triangle stands for both, so it is exactly symmetric.
func (b *Builder) Hessian(gradient, variables []Ref) []Ref {
	hessian, n := b.Jacobian(gradient, variables), len(variables)
	for i := range n {
		for j := range i {
			hessian[j*n+i] = hessian[i*n+j]
		}
	}
	return hessian
}
