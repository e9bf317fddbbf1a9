package ilq

// mostRises is how often the regularisation may have to rise before it is held.
const mostRises = 5

// schedule lowers the regularisation by a level an iteration. Each time that it has had to rise, it waits longer
// before it falls, and at last it holds. Some games have no equilibrium with convex LQ problems, as when it is a close
// call who gives way, and the iteration would otherwise cycle between levels for ever.
type schedule struct{ level, wait, rises int }

// solve solves the game at the least level that is allowed and makes it convex. An iteration that has settled may
// always drop to none, so that regularisation never shapes an answer that does not need it.
func (s *schedule) solve(game *local, settled bool) (level int, solved bool) {
	held := s.rises >= mostRises
	switch {
	case settled && !held:
		return game.solveFrom(0)
	case settled && s.level > 0 && game.solveAt(0):
		return 0, true
	case held:
		return game.solveFrom(s.level)
	case s.wait > 0:
		s.wait--
		return game.solveFrom(s.level)
	}
	return game.solveFrom(max(s.level-1, 0))
}

func (s *schedule) moveTo(level int) (changed bool) {
	if level > s.level {
		s.wait = 2*s.rises + 1
		s.rises++
	}
	changed, s.level = level != s.level, level
	return changed
}
