package rules

import "github.com/lqgames/pace/agents/internal/concurrent"

// Verdict says in one word whether an estimate can be trusted.
type Verdict string

const (
	// Learning is an estimate that recent data have added to or borne out.
	Learning Verdict = "learning"
	// Holding is an estimate that is kept as it is, for lack of excitation.
	Holding Verdict = "holding"
	// Misfit is an estimate from data that the model does not explain. It may be far off.
	Misfit Verdict = "misfit"
)

// Health is what a learner can tell of its estimate from its own data, with no access to the truth.
// The zero value is no verdict.
type Health struct {
	Verdict Verdict `json:"verdict"`
	// Reason is a sentence for people, without a full stop. Its wording may change.
	Reason string `json:"reason"`
}

// HealthOf judges the estimate theta of a rule. A rule, or one that it wraps, may judge itself by a
// method Health() Health. For any other the verdict is on the problem's newest 64 transitions, and costs a fit to them.
func HealthOf(rule Rule, theta []float64, problem Problem) Health {
	if judge, ok := rule.(interface{ Health() Health }); ok {
		return judge.Health()
	}
	if wrapper, ok := rule.(interface{ Unwrap() Rule }); ok {
		return HealthOf(wrapper.Unwrap(), theta, problem)
	}
	squares, ok := problem.(LeastSquares)
	if !ok {
		return Health{}
	}
	status, err := concurrent.Inspect(squares, theta)
	if err != nil {
		return Health{}
	}
	return healthOf(status)
}

func healthOf(status concurrent.Status) Health {
	return [...]Health{
		concurrent.Starting: {Holding, "there are too few samples yet to learn from"},
		concurrent.Learning: {Learning, "the motion shows the parameters, and the model explains it"},
		concurrent.Gathering: {Learning, "more samples are being gathered before the estimate moves, " +
			"and it has no standard errors until then"},
		concurrent.Holding: {Holding, "the state hardly moves, or not in a way that shows anything new"},
		concurrent.Patterned: {Misfit, "the prediction errors have a pattern that noise does not explain, " +
			"as from a delay, an input limit, a wrong plant or a moving reference that the model lacks"},
		concurrent.Outside: {Misfit, "the best fit needs a negative weight in Q, or an unknown beyond its bounds; " +
			"if that can be so, give a guess of that sign or wider bounds, and if not, check the plant"},
		concurrent.Unanswered: {Misfit, "the motion did not change as predicted when the estimate first moved, " +
			"as from a wrong plant or a peer that learns in another way"},
	}[status]
}
