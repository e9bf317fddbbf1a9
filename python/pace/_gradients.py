"""Judges a gradient that was computed in NumPy or PyTorch."""
import json
import pathlib
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ._process import Call, InputError, Scenario, plain, warn
from ._results import GradientCheck, Window, build

# This is the relative error that a gradient in single precision is allowed.
FLOAT32_TOLERANCE = 1e-3


def windows(scenario: Scenario, **options: Any) -> list[Window]:
    """Return history stacks from along a run, in the order of their steps."""
    def step(path: pathlib.Path) -> list[int]:
        return [int(number) for number in reversed(re.findall(r"\d+", path.name))]

    with Call() as call:
        folder = call.folder / "windows"
        call.run("run", call.file(scenario), export_windows=folder, **options)
        paths = sorted(folder.glob("window*.json"), key=step)
        return [build(Window, json.loads(path.read_text(encoding="utf-8"))) for path in paths]


def check_gradient(window: Scenario, gradient: Any = None, *, loss: Callable[[Any], Any] | None = None,
                   **options: Any) -> GradientCheck:
    """Judge your gradient of a window's loss with respect to Q. The result is true only for a pass.

    Give `gradient`: an array or tensor that holds the symmetric G with dL = tr(G dQ), or a function from Q to it.
    Or give `loss`: a PyTorch function from Q to the loss, which autograd then differentiates.
    """
    if (gradient is None) == (loss is None):
        raise InputError("give either a gradient, or a PyTorch function as loss")
    with Call() as call:
        path, value = call.file(window, "window"), None
        if loss is not None:
            value, gradient = _autograd(loss, _estimate(path))
        elif callable(gradient):
            gradient = gradient(_estimate(path))
        if str(getattr(gradient, "dtype", "")).endswith("float32"):
            options.setdefault("tolerance", FLOAT32_TOLERANCE)
        against = call.folder / "gradient.csv"  # unlike JSON, CSV can hold a NaN, which is a fail
        np.savetxt(against, np.atleast_2d(np.array(plain(gradient), dtype=float)), delimiter=",", fmt="%.17g")
        result = build(GradientCheck, call.run("gradcheck", path, against=against, **options))
    if value is not None and not np.isclose(value, result.loss, rtol=options.get("tolerance", 1e-6), atol=0):
        warn(f"your loss is {value:.10g} and the window's is {result.loss:.10g}; look at the loss before its gradient")
    return result


def _estimate(path: str) -> Any:
    try:
        window = json.loads(pathlib.Path(path).read_text(encoding="utf-8-sig"))
        return np.atleast_2d(np.array(window["q"], dtype=float))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"to call your function, the window must be JSON with a matrix q: {error!r}") from error


def _autograd(loss: Callable[[Any], Any], estimate: Any) -> tuple[float, Any]:
    import torch  # only those who ask for it need it

    q = torch.tensor(estimate, requires_grad=True)
    value = loss(q)
    gradient, = torch.autograd.grad(value, q)
    # Q stays symmetric, so only the symmetric part of autograd's answer has a meaning.
    return float(value), ((gradient + gradient.T) / 2).to(value.dtype)
