"""Compare the accuracy of pace's DARE with SciPy's on the DAREX problems (Benner, Laub and Mehrmann, 1995).

    python3 bench/peers/darex.py

The matrices are read from the tests of the installed SciPy. Go must be on the path.
"""
import ast
import decimal
import json
import pathlib
import subprocess
import sys
import warnings
from typing import Any

import numpy as np
import scipy.linalg

COUNT = 15
ROUNDING = sys.float_info.epsilon
DIGITS = 60


def problems() -> list[list[Any]]:
    """Return A, B, Q and R of each problem. They are the last entries of one list in SciPy's test."""
    source = pathlib.Path(scipy.linalg.__file__).with_name("tests") / "test_solvers.py"
    test = next(node for node in ast.parse(source.read_text()).body
                if isinstance(node, ast.FunctionDef) and node.name == "test_solve_discrete_are")
    listing = next(node.value for node in test.body if isinstance(node, ast.Assign))
    cases = eval(compile(ast.Expression(listing), str(source), "eval"), {"np": np})
    return [[np.asarray(matrix, dtype=float) for matrix in case[:4]] for case in cases[-COUNT:]]


def exact(matrix: Any) -> Any:
    return np.vectorize(decimal.Decimal, otypes=[object])(matrix)


def reference(problem: list[Any], start: Any) -> Any:
    """Refine a stabilising solution to 30 digits, by Newton's method with a residual in decimal arithmetic."""
    a, b, q, r = map(exact, problem)
    p = exact(start)
    for _ in range(30):
        curvature, pull = r + b.T @ p @ b, b.T @ p @ a
        gain = 0 * pull
        for _ in range(4):
            gain = gain + exact(np.linalg.solve(curvature.astype(float), (pull - curvature @ gain).astype(float)))
        closed = a - b @ gain
        residual = closed.T @ p @ closed - p + q + gain.T @ r @ gain
        step = scipy.linalg.solve_discrete_lyapunov(closed.astype(float).T, residual.astype(float))
        p = p + exact((step + step.T) / 2)
        if np.abs(step).max() <= 1e-30 * np.abs(start).max():
            if np.abs(np.linalg.eigvals(closed.astype(float))).max() < 1:
                return p
            break
    sys.exit("the reference solution did not converge to a stabilising one")


def error(solution: Any, truth: Any) -> float:
    return float(np.abs(exact(np.asarray(solution, dtype=float)) - truth).max() / np.abs(truth).max())


def race() -> None:
    """Print both errors of each problem, and exit where pace's is the larger, beyond the rounding of the result."""
    decimal.getcontext().prec = DIGITS
    warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)  # the reference judges its own convergence
    cases = problems()
    request = json.dumps([dict(zip("abqr", (matrix.tolist() for matrix in case))) for case in cases])
    done = subprocess.run(["go", "run", "./dare"], cwd=pathlib.Path(__file__).parent, input=request,
                          stdout=subprocess.PIPE, text=True, check=True)
    for number, (case, answer) in enumerate(zip(cases, json.loads(done.stdout)), 1):
        if "error" in answer:
            sys.exit(f"DAREX {number}: pace refuses it: {answer['error']}")
        peer = scipy.linalg.solve_discrete_are(*case)
        truth = reference(case, peer)
        ours, theirs = error(answer["p"], truth), error(peer, truth)
        print(f"DAREX {number:2}: relative error {ours:.1e}; SciPy {scipy.__version__} {theirs:.1e}", flush=True)
        if not ours <= max(theirs, ROUNDING):
            sys.exit(f"DAREX {number}: pace is less accurate than SciPy")


if __name__ == "__main__":
    race()
