package text

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
	"golang.org/x/text/unicode/norm"
)

// Fold evens out letter case, Unicode forms, outer space, and the marks between words.
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r == ' ' {
			return '_'
		}
		return r
	}, strings.ToLower(strings.TrimSpace(norm.NFKC.String(name))))
}

// Suggest returns the cure for an unknown word: the nearest choice, if one is near, and otherwise all.
func Suggest(word string, choices []string) string {
	if len(choices) == 0 {
		return "there are none to choose from here"
	}
	folded := Fold(Shorten(word))
	best, distance := "", len(folded)/3+2
	for _, choice := range choices {
		if d := levenshtein.ComputeDistance(folded, Fold(choice)); d < distance && d < max(len(folded), len(choice)) {
			best, distance = choice, d
		}
	}
	if best != "" {
		return fmt.Sprintf("did you mean %q?", best)
	}
	return "choose from " + Printable(strings.Join(choices, ", "))
}

// Shorten cuts a user's text to a length that fits in a message, and makes it Printable.
func Shorten(s string) string {
	if runes := []rune(s); len(runes) > 60 {
		s = string(runes[:57]) + "..."
	}
	return Printable(s)
}

// Printable replaces control characters and stray bytes, with which a file could drive the terminal that shows it.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// Float reads a decimal number, with a typographic minus or a Fortran exponent too.
// It refuses the hexadecimal and underscored forms that Go alone would read.
func Float(s string) (float64, bool) {
	s = strings.TrimSpace(s)
	if strings.ContainsAny(s, "xX_") {
		return 0, false
	}
	value, err := strconv.ParseFloat(s, 64)
	if err != nil {
		value, err = strconv.ParseFloat(otherSpellings.Replace(s), 64)
	}
	return value, err == nil
}

var otherSpellings = strings.NewReplacer("−", "-", "–", "-", "D", "e", "d", "e")
