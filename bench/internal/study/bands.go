package study

import (
	"math"

	"github.com/lqgames/pace/bench/internal/identify"
	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/present"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/riccati"
)

// curve returns one quantile of a player's error, or of its first parameter, over time.
func (s Summary) curve(sc *scenario.Scenario, player int, parameter bool, quantile int) (times, values []float64) {
	for moment := range moments {
		v := s.quantiles[s.layout.curveColumn(player, parameter, moment)][quantile]
		if !parameter {
			v = max(v, present.SmallestError)
		}
		times, values = append(times, float64(momentStep(sc, moment))*sc.Dt), append(values, v)
	}
	return times, values
}

// addBands draws the median and the bands from each given lower quantile to its mirror.
func (s Summary) addBands(
	panel *report.Panel, sc *scenario.Scenario, player int, parameter bool, series report.Series, lowers ...int,
) {
	series.X, series.Y = s.curve(sc, player, parameter, median)
	panel.Series = append(panel.Series, series)
	top := 0.0
	for _, v := range series.Y {
		if !math.IsInf(v, 1) {
			top = max(top, v)
		}
	}
	for _, lower := range lowers {
		_, low := s.curve(sc, player, parameter, lower)
		_, high := s.curve(sc, player, parameter, 2*median-lower)
		for i, v := range high {
			// A band that takes in lost runs has no top, and is drawn well above the rest.
			if math.IsInf(v, 1) {
				high[i] = 10 * top
			}
		}
		panel.Bands = append(panel.Bands, report.Band{X: series.X, Low: low, High: high, Colour: series.Colour})
	}
}

// subject is a player or an unknown whose estimate a study follows.
type subject struct {
	PlayerSummary
	index int
	title string
}

// subjects lists the players of which there is anything to learn, and then the unknowns.
func (s Summary) subjects(sc *scenario.Scenario) (subjects []subject) {
	for k, player := range s.Players {
		if loop.ParameterNames(sc, k) != nil {
			subjects = append(subjects, subject{player, k, "Cost of " + player.Name})
		}
	}
	for _, unknown := range s.Unknowns {
		subjects = append(subjects, subject{unknown, s.layout.unknown(unknown.Name), "The unknown " + unknown.Name})
	}
	return subjects
}

func (s subject) errorPanel() report.Panel {
	return report.Panel{Title: s.title, XLabel: present.TimeAxis, YLabel: "relative error", LogY: true, PercentY: true}
}

// noteHidden warns of the costs in the scenarios that behaviour cannot show whole, and returns the warnings.
func noteHidden(page *report.Page, scenarios ...*scenario.Scenario) (hidden []string) {
	for k := range scenarios[0].Players {
		for _, s := range scenarios {
			if text := hiddenText(s, k); text != "" {
				page.Warnf("part of the cost of %s is hidden (%s), so its error need not fall. "+
					"Judge by the gain error, and see `pace identify`.", s.Players[k].Name, text)
				hidden = append(hidden, s.Players[k].Name+": "+text)
				break
			}
		}
	}
	return hidden
}

// hiddenText is empty also where the true game has no equilibrium to ask about.
func hiddenText(s *scenario.Scenario, k int) string {
	if s.Nonlinear != nil {
		return ""
	}
	nash, err := riccati.Nash(s.Game(), nil)
	if err != nil {
		return ""
	}
	split, _ := identify.Player(s.Game(), nash, k, s.Entries(k))
	return split.HiddenText()
}
