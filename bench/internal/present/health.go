package present

import (
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/report"
)

// addHealth gives each agent's own verdict. Agents that say the same share a line.
func addHealth(page *report.Page, result *loop.Result) {
	var verdicts []rules.Health
	names := map[rules.Health][]string{}
	for _, p := range result.Players {
		if p.Health == nil {
			continue
		}
		if names[*p.Health] == nil {
			verdicts = append(verdicts, *p.Health)
		}
		names[*p.Health] = append(names[*p.Health], p.Name)
	}
	misfit := false
	for _, health := range verdicts {
		who := strings.Join(names[health], ", ")
		if health.Verdict != rules.Misfit {
			page.Textf("Health of %s at the end: %s (%s).", who, health.Verdict, health.Reason)
			continue
		}
		misfit = true
		page.Warnf("the model of %s does not fit, so the estimates may be far off and have no standard errors: %s.",
			who, health.Reason)
	}
	if wrong := tightAndWrong(result); wrong != nil && !misfit {
		page.Warnf("the truth lies more than %d standard errors from the estimate of %s. The agents' data did not show that "+
			"their model is wrong: another cost explains them as well. Standard errors hold only for a right model.",
			farOff, strings.Join(wrong, ", "))
	}
}

// farOff is the number of standard errors that chance does not explain.
const farOff = 5

// tightAndWrong lists the parameters whose standard error the truth belies, which a run knows and its agents do not.
func tightAndWrong(result *loop.Result) (names []string) {
	// An error under this share is not worth a warning, however tight the interval.
	const immaterial = 1e-6
	belied := func(p loop.Parameter, deviation *float64) bool {
		return deviation != nil && p.Error > immaterial && math.Abs(p.Estimate-p.True) > farOff**deviation
	}
	for _, player := range result.Players {
		for _, p := range player.Parameters {
			if player.Q != nil && belied(p, player.StandardErrors[p.Name]) {
				names = append(names, p.Name+" of "+player.Name)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(result.Unknowns)) {
		if unknown := result.Unknowns[name]; belied(unknown.Parameter, unknown.StandardError) {
			names = append(names, name)
		}
	}
	return names
}
