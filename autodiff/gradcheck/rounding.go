package gradcheck

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	// singleReach is the largest gap, as a share of the gradient's size, that is put down to float32.
	// A prediction error is a small difference of states, and so loses about four of that format's seven digits.
	singleReach = 1e-3
	// vagueReach is the same where the entries themselves show no sign of a format.
	vagueReach = 1e-5
	// singleDigits is the fewest digits that show a number to be a float32 and not just a short decimal.
	singleDigits = 7
)

// roundingMistake names a loss of digits that explains every gap, if there is one.
func (p Problem) roundingMistake(entries []Entry, s scales) string {
	digits := 0
	for _, value := range p.Gradient {
		digits = max(digits, digitsOf(value))
	}
	gap := s.largestShare(entries, Entry.gap)
	cure := fmt.Sprintf("or set the tolerance to %.0e", p.toleranceThatPasses(entries))
	cutOff := func(e Entry) bool {
		lastPlace := math.Pow(10, math.Floor(math.Log10(math.Abs(e.Given)))-float64(digits-1))
		return math.Abs(e.gap()) <= lastPlace/2+e.Allowed
	}
	switch {
	case gap <= singleReach && digits >= singleDigits && all(p.Gradient, isSingle):
		return "float32 rounding: the entries are in single precision, which can explain a gap this small; " +
			"use float64, " + cure
	case digits >= 3 && digits < singleDigits && all(entries, cutOff):
		return fmt.Sprintf("rounding: the entries have only %d digits, and those are right; keep more, %s", digits, cure)
	case gap <= vagueReach:
		return fmt.Sprintf("lost precision, as from float32 or a solver's tolerance: the gap is only %.0e of the "+
			"gradient's size; compute more precisely, %s", gap, cure)
	}
	return ""
}

// toleranceThatPasses returns the least power of ten under which every entry would match.
func (p Problem) toleranceThatPasses(entries []Entry) float64 {
	needed := p.Tolerance
	for _, e := range entries {
		if relative := e.Allowed - safety*e.Error; relative > 0 {
			needed = max(needed, p.Tolerance*math.Abs(e.gap())/relative)
		}
	}
	return math.Pow(10, math.Ceil(math.Log10(needed)))
}

// digitsOf counts the significant digits of the shortest decimal that gives value.
func digitsOf(value float64) int {
	mantissa, _, _ := strings.Cut(strconv.FormatFloat(math.Abs(value), 'e', -1, 64), "e")
	return len(strings.Replace(mantissa, ".", "", 1))
}

// isSingle reports whether value is a float32, either exactly or as one is printed.
func isSingle(value float64) bool {
	single := float64(float32(value))
	printed, _ := strconv.ParseFloat(strconv.FormatFloat(single, 'e', digitsOf(value)-1, 64), 64)
	return printed == value
}

func all[T any](values []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(values, func(value T) bool { return !holds(value) })
}
