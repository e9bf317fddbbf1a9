package scenario

import (
	"cmp"
	"encoding/json"
	"maps"
	"math"
	"slices"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/expr"
	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/text"
)

// TimeName stands for the time in seconds, in the expressions that may use it.
const TimeName = "t"

// Parameter is a named number. A nil field is one that the scenario does not give.
type Parameter struct {
	Name string `json:"-"`
	// Definition is set for a parameter that is written as one number or expression. It has no other field.
	Definition *expr.Expr `json:"-"`
	// Value is the world's, and Assumed the one that the agents' model has in its place.
	Value   *float64 `json:"value,omitempty"`
	Assumed *float64 `json:"assumed,omitempty"`
	// Guess is the first estimate, and makes the parameter an unknown. Min and Max bound its estimates.
	Guess *float64 `json:"guess,omitempty"`
	Min   *float64 `json:"min,omitempty"`
	Max   *float64 `json:"max,omitempty"`
}

// MarshalJSON writes the parameter as it is read.
func (p Parameter) MarshalJSON() ([]byte, error) {
	if p.Definition != nil {
		return json.Marshal(p.Definition)
	}
	type fields Parameter
	return json.Marshal(fields(p))
}

// Bounds returns the least and the greatest estimate, which are infinite where there is no bound.
func (p Parameter) Bounds() (low, high float64) {
	low, high = math.Inf(-1), math.Inf(1)
	return *cmp.Or(p.Min, &low), *cmp.Or(p.Max, &high)
}

// Unknowns returns the parameters that are learned or fitted, in the order of their names.
func (s *Scenario) Unknowns() (unknowns []Parameter) {
	for _, name := range slices.Sorted(maps.Keys(s.Parameters)) {
		if s.Parameters[name].Guess != nil {
			unknowns = append(unknowns, s.Parameters[name])
		}
	}
	return unknowns
}

// UnknownNames returns the names of [Scenario.Unknowns].
func (s *Scenario) UnknownNames() (names []string) {
	for _, unknown := range s.Unknowns() {
		names = append(names, unknown.Name)
	}
	return names
}

// TrueValues returns the world's value of each parameter that is no definition, or its guess if it has none.
func (s *Scenario) TrueValues() map[string]float64 {
	return s.valuesBy(func(p Parameter) *float64 { return cmp.Or(p.Value, p.Guess, p.Assumed) })
}

// ModelValues returns what the agents' model has at the start: the guesses and the assumed values.
func (s *Scenario) ModelValues() map[string]float64 {
	return s.valuesBy(func(p Parameter) *float64 { return cmp.Or(p.Guess, p.Assumed, p.Value) })
}

func (s *Scenario) valuesBy(pick func(Parameter) *float64) (values map[string]float64) {
	values = map[string]float64{}
	for name, p := range s.Parameters {
		if p.Definition == nil {
			values[name] = *pick(p)
		}
	}
	return values
}

// readParameters reads the parameters, and returns the definitions with their own names written out.
func (s *Scenario) readParameters(v document.Value, purpose Purpose) map[string]*expr.Expr {
	names := v.Keys()
	if len(names) == 0 {
		return nil
	}
	s.Parameters = map[string]Parameter{}
	for _, name := range names {
		item := v.Exact(name).Need("a number, or {value: ..., guess: ...}")
		if err := expr.CheckName(name); err != nil {
			item.Failf("%v", err)
		} else if name == TimeName {
			item.Failf("%s is the time; choose another name", name)
		}
		parameter := Parameter{Name: name}
		if !item.IsMapping() {
			parameter.Definition = item.Written()
		}
		s.Parameters[name] = parameter
	}
	definitions := s.expandDefinitions(v, names)
	// The fields of a parameter may use the fixed ones alone, so that no guess depends on a truth.
	fixed := maps.Clone(definitions)
	maps.DeleteFunc(fixed, func(_ string, e *expr.Expr) bool { return e.Uses(names...) })
	v.Define(document.Scope{Definitions: fixed})
	for _, name := range names {
		if item := v.Exact(name); item.IsMapping() {
			s.Parameters[name] = s.readParameter(item, name, purpose)
		}
	}
	if count := len(s.Unknowns()); count > limits.Unknowns {
		v.Failf("%d are unknown, over the limit of %d", count, limits.Unknowns)
	}
	return definitions
}

// expandDefinitions takes the definitions in any order, since a stored scenario has its keys sorted.
func (s *Scenario) expandDefinitions(v document.Value, names []string) map[string]*expr.Expr {
	expanded, started := map[string]*expr.Expr{}, map[string]bool{}
	var expand func(name string)
	expand = func(name string) {
		definition := s.Parameters[name].Definition
		if definition == nil || expanded[name] != nil || v.Err() != nil {
			return
		}
		if started[name] {
			v.Exact(name).Failf("it is defined in terms of itself; give it a number")
			return
		}
		started[name] = true
		for _, other := range definition.Names() {
			expand(other)
		}
		full, err := definition.Expand(expanded)
		if err == nil {
			err = definition.Check(names)
		}
		if err == nil && !full.Uses(names...) {
			_, err = full.Eval(nil)
		}
		if err != nil {
			v.Exact(name).Failf("%v", err)
			return
		}
		expanded[name] = full
	}
	for _, name := range names {
		expand(name)
	}
	return expanded
}

func (s *Scenario) readParameter(v document.Value, name string, purpose Purpose) Parameter {
	v.Only("value", "assumed", "guess", "min", "max")
	field := func(key string) *float64 {
		if !v.Get(key).Given() {
			return nil
		}
		if e := v.Get(key).Written(); e != nil {
			for _, other := range e.Names() {
				if p, found := s.Parameters[other]; found && p.Definition == nil {
					v.Get(key).Failf("it uses %s, which has more than one value; "+
						"use only parameters that are one number", other)
				}
			}
		}
		return new(v.Get(key).Number(0))
	}
	p := Parameter{Name: name, Value: field("value"), Assumed: field("assumed"), Guess: field("guess"),
		Min: field("min"), Max: field("max")}
	simulated := purpose == ForRun && !s.ownLoop || purpose == ForSolve
	if simulated || p.Guess == nil && (p.Assumed == nil || purpose != ForFit && !s.ownLoop) {
		v.Get("value").Need("the true value, which only an unknown in `pace fit` or `pace identify` can go without")
	}
	switch low, high := p.Bounds(); {
	case p.Guess != nil && p.Assumed != nil:
		v.Get("assumed").Failf("a parameter is either learned from a guess or held at an assumed value; keep one")
	case !(low < high):
		v.Get("max").Failf("it is %v, and must be above min, which is %v", high, low)
	case p.Guess == nil:
	case *p.Guess < low || *p.Guess > high:
		v.Get("guess").Failf("it is %v, and must lie from min to max", *p.Guess)
	case p.Value != nil && (*p.Value < low || *p.Value > high):
		v.Get("value").Warnf("it lies outside min and max, so no estimate can reach it")
	}
	return p
}

// checkParametersAreUsed refuses an unknown that nothing depends on, and an override that changes nothing.
func (s *Scenario) checkParametersAreUsed(root document.Value) {
	if s.ModelName != "" {
		return // A user's model may ask for any of them.
	}
	used := map[string]bool{}
	var use func(e *expr.Expr)
	use = func(e *expr.Expr) {
		for _, name := range e.Names() {
			seen := used[name]
			used[name] = true
			if definition := s.Parameters[name].Definition; definition != nil && !seen {
				use(definition)
			}
		}
	}
	for _, formula := range root.Formulas() {
		for _, e := range slices.Concat(formula.Written...) {
			use(e)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.Parameters)) {
		switch item := root.Get("parameters").Exact(name); {
		case s.Parameters[name].Guess != nil:
			if !s.modelUses(name) {
				item.Failf("this unknown is in no entry of the plant or of a player, so nothing can show it; " +
					"use it, or remove its guess")
			}
		case !used[name] && (item.FromOverride() || item.IsMapping() && item.Get("value").FromOverride()):
			item.Failf("no entry uses this parameter, so setting it changes nothing; %s",
				text.Suggest(name, slices.Sorted(maps.Keys(used))))
		}
	}
}
