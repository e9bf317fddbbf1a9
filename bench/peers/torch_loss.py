"""A window's loss in PyTorch, batched over the stack, with an implicit backward at the Riccati solve."""
from typing import Any

import torch
from torch import Tensor


def shift_of(matrices: Tensor) -> Tensor:
    """A Cayley shift for each matrix: the geometric mean of its eigenvalues' sizes."""
    return torch.exp(torch.linalg.slogdet(matrices)[1] / matrices.shape[-1])[:, None, None]


def solve_care(a: Tensor, spread: Tensor, q: Tensor) -> Tensor:
    """Solve a batch of Riccati equations by doubling, which is all batched products and inverses."""
    eye = torch.eye(a.shape[-1], dtype=a.dtype)
    spread, q = spread.expand_as(a), q.expand_as(a)
    shift = shift_of(torch.cat([torch.cat([a, -spread], 2), torch.cat([-q, -a.mT], 2)], 1))
    inverse = torch.linalg.inv(a - shift * eye)
    w = 2 * shift * torch.linalg.inv(a.mT - shift * eye + q @ inverse @ spread)
    a, g, h = eye + w.mT, inverse @ spread @ w, w @ q @ inverse
    for _ in range(60):
        if a.abs().max() < 1e-9:
            return (h + h.mT) / 2
        v = torch.linalg.inv(eye + g @ h)
        va = v @ a
        a, g, h = a @ va, g + a @ v @ g @ a.mT, h + a.mT @ h @ va
    raise ArithmeticError("the doubling iteration does not converge")


def solve_dual_lyapunov(closed: Tensor, right: Tensor) -> Tensor:
    """Solve closed X + X closed' + right = 0 for a batch of stable matrices, by Smith's doubling."""
    eye, shift = torch.eye(closed.shape[-1], dtype=closed.dtype), shift_of(closed)
    inverse = torch.linalg.inv(closed - shift * eye)
    power, x = eye + 2 * shift * inverse, 2 * shift * inverse @ right @ inverse.mT
    for _ in range(60):
        if power.abs().max() < 1e-9:
            return x
        power, x = power @ power, x + power @ x @ power.mT
    raise ArithmeticError("the closed loop is not stable")


class Riccati(torch.autograd.Function):
    """The stack's value matrices, as a function of Q."""

    @staticmethod
    def forward(ctx: Any, *inputs: Any, **_: Any) -> Tensor:
        q, a, spread = inputs
        value = solve_care(a, spread, q)
        ctx.save_for_backward(a - spread @ value)
        return value

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        seed = (gradients[0] + gradients[0].mT) / 2
        return solve_dual_lyapunov(ctx.saved_tensors[0], seed).sum(0), None, None


class Window:
    """A window file, with everything that does not depend on Q computed once."""

    def __init__(self, window: dict[str, Any]) -> None:
        a, own, peer, r, x, u, gains, self.q = (
            torch.tensor(window[key], dtype=torch.float64)
            for key in ("a", "b_self", "b_peer", "r_peer", "x", "u_self", "k_self", "q"))
        n, steps, dt = len(a), len(x) - 1, window["dt"]
        eye = torch.eye(n, dtype=a.dtype)
        hold = dt * eye
        if window["integrator"] == "exact":
            block = torch.cat([torch.cat([a, eye], 1), torch.zeros(n, 2 * n, dtype=a.dtype)])
            hold = torch.linalg.matrix_exp(dt * block)[:n, n:]
        phi = eye + a @ hold
        self.faced, self.spread = a - own @ gains[:-1], peer @ torch.linalg.solve(r, peer.T)
        self.x, self.push, self.samples = x[:-1, :, None], hold @ self.spread, len(x)
        self.drive = x[1:] - x[:-1] @ phi.T - u[:-1] @ (hold @ own).T
        # The rollout is linear, so one product replaces the loop over samples.
        self.rollout = torch.zeros(steps * n, steps * n, dtype=a.dtype)
        for lag in range(steps):
            below = torch.diag(torch.ones(steps - lag, dtype=a.dtype), -lag)
            self.rollout += torch.kron(below, torch.linalg.matrix_power(phi, lag).contiguous())

    def gradient(self, q: Tensor) -> Tensor:
        """Return the symmetric G with dL = tr(G dQ)."""
        q = q.clone().requires_grad_()
        effects = self.push @ Riccati.apply(q, self.faced, self.spread) @ self.x
        errors = self.rollout @ (self.drive + effects[:, :, 0]).flatten()
        return torch.autograd.grad(errors.square().sum() / self.samples, q)[0]
