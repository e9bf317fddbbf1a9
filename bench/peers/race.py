"""Check that the peers give pace's numbers, and then time both sides on one thread.

    python3 bench/peers/race.py PACE_BINARY [--check-only]
"""
import argparse
import json
import os
import pathlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

SIZES = ((2, 15), (4, 35), (12, 50))
ROUNDS = 11  # the two sides take turns, since a machine's speed drifts
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "GOMAXPROCS": "1"}


def pace(binary: str, *arguments: str, threads: int = 1) -> Any:
    done = subprocess.run([binary, *arguments, "--json"], capture_output=True, text=True, check=False,
                          env={**os.environ, "GOMAXPROCS": str(threads)})
    if done.returncode:
        sys.exit(f"pace {' '.join(arguments)} failed: {done.stderr}")
    return json.loads(done.stdout)


def seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def require_close(what: str, theirs: Any, ours: Any, tolerance: float) -> None:
    import numpy as np
    gap = np.abs(np.array(theirs) - np.array(ours)).max() / np.abs(ours).max()
    if not gap <= tolerance:
        sys.exit(f"{what}: the peer differs from pace by {gap:.1e}")
    print(f"{what}: the peer agrees to {gap:.0e}", flush=True)


def race_runs(binary: str, timed: bool) -> None:
    import scipy_pace
    for name, checked in (("steering", 0.5), ("hri", 2.5)):
        # The check stops while the estimates still move; at the end any right method has the truth.
        scenario = pace(binary, "scenarios", name)
        ours = pace(binary, "run", name, "--set", f"duration={checked}")
        require_close(name, scipy_pace.run({**scenario, "duration": checked}),
                      [player["q_estimate"] for player in ours["players"]], 1e-7)
        if not timed:
            continue
        theirs = seconds(lambda: scipy_pace.run(scenario), 1)
        # The peer's time leaves out Python's start, so ours is given with and without its own.
        start = seconds(lambda: subprocess.run([binary, "--version"], capture_output=True, check=True), 15)
        print(f"  SciPy {theirs:.1f} s; pace starts in {1e3 * start:.1f} ms")
        for engine in ("implicit", "adjoint"):
            mine = seconds(lambda: pace(binary, "run", name, "--set", f"learner.engine={engine}"), 15)
            print(f"  {engine}, {1e3 * mine:.1f} ms: {theirs / mine:.0f} times, "
                  f"and {theirs / (mine - start):.0f} without the start", flush=True)


def spread(ratios: Iterable[float]) -> str:
    ordered = sorted(ratios)
    return f"{statistics.median(ordered):.3g} times ({ordered[0]:.3g} to {ordered[-1]:.3g})"


def race_gradients(binary: str, timed: bool) -> None:
    import torch_loss
    for n, history in SIZES:
        bench = ("bench", f"--sizes={n}", f"--size={n}", f"--history={history}", f"--histories={history}",
                 "--step-sizes=2", "--learn=full", "--engines=implicit", "--derivatives=gradient")
        with tempfile.TemporaryDirectory() as folder:
            pace(binary, *bench, f"--export-windows={folder}")
            path = pathlib.Path(folder, f"window-n{n}-N{history}.json")
            window = torch_loss.Window(json.loads(path.read_text()))
            ours = pace(binary, "gradcheck", str(path))["engines"]["implicit"]["gradient"]
        require_close(f"gradient at n = {n}, N = {history}", window.gradient(window.q).numpy(), ours, 1e-9)
        if not timed:
            continue
        rounds = [(seconds(lambda: window.gradient(window.q), 50), pace(binary, *bench)["cells"][0])
                  for _ in range(ROUNDS)]
        print(f"  PyTorch {1e3 * statistics.median(theirs for theirs, _ in rounds):.2f} ms")
        for start in ("warm", "cold"):
            mine = statistics.median(cell[start]["median"] for _, cell in rounds)
            print(f"  implicit, {start}, {1e6 * mine:.1f} us: "
                  f"{spread(theirs / cell[start]['median'] for theirs, cell in rounds)}", flush=True)


def race_cores(binary: str) -> None:
    study = ("montecarlo", "steering", "--runs=200", "--guess=0:10")
    ratios, ceilings = [], []
    for _ in range(ROUNDS):
        alone = seconds(lambda: pace(binary, *study), 1)
        ratios.append(alone / seconds(lambda: pace(binary, *study, threads=2), 1))
        # Processes that share nothing show what the machine's second core is worth.
        with ThreadPoolExecutor(2) as pool:
            ceilings.append(2 * alone / seconds(lambda: list(pool.map(lambda _: pace(binary, *study), range(2))), 1))
    print(f"Monte Carlo on two cores: {spread(ratios)} one core; two separate processes: {spread(ceilings)}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Check the peers against pace, and time both.")
    parser.add_argument("binary", help="the pace command")
    parser.add_argument("--check-only", action="store_true", help="compare the numbers, and time nothing")
    arguments = parser.parse_args()
    os.environ.update(ONE_THREAD)  # before NumPy and PyTorch are imported
    race_gradients(arguments.binary, not arguments.check_only)
    race_runs(arguments.binary, not arguments.check_only)
    import darex
    darex.race()
    if not arguments.check_only:
        race_cores(arguments.binary)


if __name__ == "__main__":
    main()
