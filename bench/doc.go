// Package bench runs pace's scenarios from Go. The command line is a user of it.
//
// [Load] or build ([New]) a [Scenario], and give it to [Run], [Solve], [SolveAll], [Fit] or a study:
// [MonteCarlo], [Compare] or [Sweep].
// Each result has the main figures as fields. It prints as the command's report, and its JSON is the
// command's, with every key of docs/results.md.
//
// Work that fails can still have a result, as a run that diverges has. It is then returned together with the error.
// So is a result that could not be saved. All functions may be called concurrently.
//
// A scenario can name the rules, losses, engines and parameterisations that were registered with package cli.
// For an agent in a loop of your own, use package agents.
package bench
