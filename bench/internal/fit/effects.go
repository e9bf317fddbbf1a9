package fit

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/estimate"
	"github.com/lqgames/pace/bench/internal/report"
)

// finding is a model with more effects than the scenario has, fitted under a comparison.
type finding struct {
	attempt
	game    *game
	effects []candidate
}

// checkEffects looks in the residuals for the effects that the scenario leaves out, and warns of those it finds.
// It reports whether they account for all that the fit misses.
//
// This is forward selection. Each candidate is added to the model and fitted, and the one that lowers the loss most
// stays if the fall is clear and its size is several standard errors from none. That is repeated a few times.
func (f *fitting) checkEffects(ctx context.Context) (explained bool, err error) {
	const mostEffects, leastShare, enoughShare = 4, 0.5, 0.9
	if f.game == nil {
		return false, nil
	}
	first, present, err := f.compare(ctx)
	if err != nil {
		return false, err
	}
	found, c := finding{attempt: present, game: f.game}, first
	for len(found.effects) < mostEffects && found.loss > noiseLevel(c) && found.theta != nil {
		next, ok := f.addEffect(ctx, c, found)
		if !ok || !f.matters(c, found, next) {
			break
		}
		// What is wrong with the log itself has to be mended before the players can be judged.
		if found = next; found.effects[len(found.effects)-1].wrap != nil {
			break
		}
		// The effect passed for noise until now, and would hide a smaller one.
		e, err := estimate.Search(ctx, found.model, f.record, found.theta)
		if err == nil {
			c, err = e.Compare()
		}
		if err != nil {
			break
		}
		found.attempt = bestOf(ctx, c, found.model, fullSteps, e.Theta)
	}
	if found.effects == nil || found.theta == nil {
		return false, ctx.Err()
	}
	left := found.polished(ctx, first).loss
	share := (present.loss - left) / (present.loss - min(left, float64(first.Moments)))
	if !(share >= leastShare) {
		return false, ctx.Err()
	}
	f.warnOf(found)
	return share >= enoughShare || left <= noiseLevel(first), ctx.Err()
}

// noiseLevel is a loss that noise alone seldom passes: three standard deviations over the number of moments.
func noiseLevel(c *estimate.Comparison) float64 {
	return float64(c.Moments) + 3*math.Sqrt(2*float64(c.Moments))
}

// addEffect returns the finding with one more effect, if the logs clearly show one.
func (f *fitting) addEffect(ctx context.Context, c *estimate.Comparison, from finding) (best finding, ok bool) {
	const screeningSteps, finalists, leastFall = 2, 3, 0.1
	var tried []finding
	for _, effect := range f.candidates(c, from) {
		if next, starts, err := effect.extend(from); err == nil {
			next.attempt = bestOf(ctx, c, next.model, screeningSteps, starts...)
			tried = append(tried, next)
		}
	}
	ranked := slices.Clone(tried)
	slices.SortStableFunc(ranked, func(a, b finding) int { return cmp.Compare(a.loss, b.loss) })
	if len(ranked) == 0 {
		return best, false
	}
	// Candidates come with the likeliest kind first, and one that fits no better than an earlier one gives way to it.
	bar := ranked[min(finalists, len(ranked))-1].loss
	for _, next := range tried {
		if next.loss > bar*(1+1e-6) {
			continue
		}
		next.attempt = next.polished(ctx, c)
		clearly := next.beats(from.attempt) && next.loss < (1-leastFall)*from.loss
		if clearly && (!ok || next.loss < 0.99*best.loss-1) && next.significant(c) {
			best, ok = next, true
		}
	}
	return best, ok
}

// significant reports whether the newest effect's size is clearly more than none. The standard errors allow for
// uneven and correlated noise, which the losses do not.
func (found finding) significant(c *estimate.Comparison) bool {
	const standardErrors = 3.5
	effect := found.effects[len(found.effects)-1]
	places := effect.places(found)
	if places == nil {
		return true
	}
	deviations, err := c.Errors(found.model, found.theta)
	return err == nil && slices.ContainsFunc(places, func(at int) bool {
		return math.Abs(found.theta[at]-effect.none) > standardErrors*deviations[at]
	})
}

// matters reports whether one more effect moves some estimate, or explains a good part of the noise.
// In a long log even a trifle is significant.
func (f *fitting) matters(c *estimate.Comparison, without, with finding) bool {
	const leastShift, leastVariance = 0.02, 0.25
	_, shift := f.largestShift(f.own(without), f.own(with))
	return shift > leastShift || without.loss-with.loss > leastVariance*float64(c.Rows)
}

// own returns a finding's values of the scenario's own parameters.
func (f *fitting) own(found finding) []float64 {
	return carry(f.scenario, found.game.scenario, found.theta)
}

// largestShift returns the parameter that differs most between two estimates, and by what share of its size.
func (f *fitting) largestShift(from, to []float64) (parameter int, share float64) {
	sizes := sizesOf(f.scenario, to)
	for i, size := range sizesOf(f.scenario, from) {
		size = max(size, sizes[i])
		if shift := math.Abs(to[i]-from[i]) / size; size > 0 && !f.Touches(i) && shift > share {
			parameter, share = i, shift
		}
	}
	return parameter, share
}

// warnOf says what was found, what it does to the estimates, and what to write in the scenario.
func (f *fitting) warnOf(found finding) {
	var seen, parameters, lines []string
	for _, effect := range found.effects {
		size := effect.size
		if places := effect.places(found); places != nil {
			size = found.theta[places[0]]
		}
		seen = append(seen, effect.describe(size))
		set := effect.set
		if effect.unknown != "" {
			parameters = append(parameters, effect.unknown+": "+effect.declaration(report.Short(size)))
			set = append([]string{effect.declare(report.Short(size))}, set...)
		}
		// A later effect on the same key repeats what an earlier one wrote there.
		key, _, _ := strings.Cut(effect.line, "[")
		lines = append(slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, key) }), effect.line)
		f.Suspected = append(f.Suspected, Effect{Kind: effect.kind, Of: effect.of, Size: size, Set: set})
	}
	if parameters != nil {
		lines = append([]string{"parameters: {" + strings.Join(parameters, ", ") + "}"}, lines...)
	}
	consequence := ""
	if at, shift := f.largestShift(f.estimate.Theta, f.own(found)); shift > 0 {
		with := f.own(found)[at]
		consequence = fmt.Sprintf(" Allowing for that, %s is about %s and not %s.",
			f.Names[at], report.Short(with), report.Short(f.estimate.Theta[at]))
	}
	f.warnf("the logs show %s.%s Add to the scenario:\n  %s", strings.Join(seen, "; and "), consequence, strings.Join(lines, "\n  "))
}
