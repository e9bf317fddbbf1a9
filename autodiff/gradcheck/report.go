package gradcheck

import (
	"fmt"
	"strings"
)

// Verdict is the outcome of a check. Its zero value is no pass.
type Verdict int

// The verdicts.
const (
	Inconclusive Verdict = iota
	Pass
	Fail
)

func (v Verdict) String() string {
	switch v {
	case Pass:
		return "pass"
	case Fail:
		return "fail"
	}
	return "inconclusive"
}

// Report is what a check found.
type Report struct {
	Verdict Verdict
	// Reason says why, in a sentence.
	Reason string
	// Mistake names the usual mistake that explains a failure, if one does.
	Mistake string
	// Entries has every entry, worst first.
	Entries []Entry
	// Order is the observed order of the Taylor remainder: 2 or more for a right
	// gradient and 1 for a wrong one. It is 0 where the remainder is lost in rounding,
	// or in an error that the tolerance allows.
	Order float64
	// Steps are the measurements along the random direction, largest step first.
	Steps []Step
	// DotGap is the relative gap between Forward and the gradient along that direction, if Forward is given.
	DotGap float64
}

// Entry compares one entry of the gradient with the differences.
type Entry struct {
	Index int
	Name  string
	// Given is the gradient's entry. Numeric is the differences', give or take Error.
	Given, Numeric, Error float64
	// Allowed is the largest gap that passes.
	Allowed float64
}

// Step is one step size t along the direction v.
type Step struct {
	Size float64
	// Remainder is |f(x+tv) − f(x) − t·gᵀv|.
	Remainder float64
	// Gap is the distance of the plain central difference from gᵀv, relative to Σ|gᵢvᵢ|.
	Gap float64
}

// String gives the verdict, and for a failure its likely cause and the worst entries.
func (r Report) String() string {
	lines := []string{fmt.Sprintf("%v: %s", r.Verdict, r.Reason)}
	if r.Mistake != "" {
		lines = append(lines, "likely mistake: "+r.Mistake)
	}
	for _, e := range r.Entries[:min(len(r.Entries), 5)] {
		if r.Verdict == Fail && !e.matches(e.Given) {
			lines = append(lines, fmt.Sprintf("  %s: given %.9g, differences %.9g ± %.1e", e.Name, e.Given, e.Numeric, e.Error))
		}
	}
	return strings.Join(lines, "\n")
}
