"""Learning in differential games: the pace command, with NumPy arrays in and out.

    >>> import pace
    >>> pace.run("hri").player("human").q_estimate.round()
    array([[100.,   0.],
           [  0.,  25.]])

A scenario is a built-in's name, a file, or a dict that may hold arrays. `set` overrides its keys, as in
`set={"learner.rate": 10}`. Any other keyword is a flag of the command: `log_guess=True` is `--log-guess`.

The command is the program that the keyword `binary` or the variable PACE names, or else `pace` on the PATH.
"""
from ._agent import Agent
from ._commands import command, compare, fit, identify, montecarlo, run, solve, sweep
from ._gradients import check_gradient, windows
from ._process import Error, InputError, PaceWarning, WorkError
from ._results import (Beliefs, Comparison, Fit, GradientCheck, MonteCarlo, Record, Run, Solution, Summary, Sweep,
                       Window)
from ._table import table

__all__ = [
    "Agent", "Beliefs", "Comparison", "Error", "Fit", "GradientCheck", "InputError", "MonteCarlo", "PaceWarning",
    "Record", "Run", "Solution", "Summary", "Sweep", "Window", "WorkError",
    "check_gradient", "command", "compare", "fit", "identify", "montecarlo", "run", "solve", "sweep", "table",
    "windows",
]
