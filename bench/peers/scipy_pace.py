"""The paper's Algorithm 1 on SciPy's solvers, written plainly.

It reads the JSON of `pace scenarios NAME --json`, and covers what the paper's examples
need: the rule sgd, Euler steps, scale or diagonal costs, and no noise or cross weights.
"""
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

Array = NDArray[np.float64]
FLOOR = 1e-6


class Game:
    """What both agents know."""

    def __init__(self, scenario: dict[str, Any]) -> None:
        players = scenario["players"]
        self.a = np.array(scenario["a"], dtype=float)
        self.dt: float = scenario["dt"]
        self.phi = np.eye(len(self.a)) + self.dt * self.a
        self.b = [np.array(p["b"], dtype=float) for p in players]
        self.r = [np.array(p["r"], dtype=float) for p in players]
        self.to_gain = [np.linalg.solve(r, b.T) for r, b in zip(self.r, self.b)]
        self.bases = [
            np.array([p["shape"]] if p["learn"] == "scale" else [np.diag(row) for row in np.eye(len(self.a))])
            for p in players
        ]
        self.guesses = [np.tensordot(e, p["guess"], 2) / (e * e).sum((1, 2)) for e, p in zip(self.bases, players)]

    def cost(self, k: int, theta: Array) -> Array:
        return np.tensordot(theta, self.bases[k], 1)

    def respond(self, k: int, q: Array, other_gain: Array) -> Array:
        value = solve_continuous_are(self.a - self.b[1 - k] @ other_gain, self.b[k], q, self.r[k])
        return self.to_gain[k] @ value

    def equilibrium(self, costs: list[Array], start: list[Array]) -> list[Array]:
        gains = list(start)
        for _ in range(2000):
            before = np.vstack(gains)
            for k in (0, 1):
                gains[k] = self.respond(k, costs[k], gains[1 - k])
            if np.abs(np.vstack(gains) - before).max() <= 1e-10 * np.abs(before).max():
                return gains
        raise ArithmeticError("the best-response sweeps do not converge")


class Agent:
    """One PACE agent."""

    def __init__(self, game: Game, index: int, cost: Array, learner: dict[str, Any]) -> None:
        self.game, self.index, self.cost = game, index, cost
        self.rate: float = learner["rate"]
        self.history: int = learner["history"]
        self.stack: deque[tuple[Array, Array, list[Array]]] = deque(maxlen=self.history)
        self.thetas = list(game.guesses)
        self.believed = [np.zeros_like(b.T) for b in game.b]
        self.plan()

    def plan(self) -> None:
        game = self.game
        self.believed = game.equilibrium([game.cost(k, self.thetas[k]) for k in (0, 1)], self.believed)
        self.gain = game.respond(self.index, self.cost, self.believed[1 - self.index])

    def gradient(self, k: int) -> Array:
        """The gradient of the loss on player k's cost, by one Lyapunov equation a parameter and sample."""
        game, q = self.game, self.game.cost(k, self.thetas[k])
        error = np.zeros(len(game.a))
        slopes = np.zeros((len(game.a), len(self.thetas[k])))
        total = np.zeros(len(self.thetas[k]))
        for i in range(len(self.stack) - 1):
            x, u, believed = self.stack[i]
            drive = game.dt * game.b[self.index] @ u
            if k != self.index:
                drive = self.stack[i + 1][0] - game.phi @ x - drive
            gain = game.respond(k, q, believed[1 - k])
            closed = game.a - game.b[1 - k] @ believed[1 - k] - game.b[k] @ gain
            changes = [game.to_gain[k] @ solve_continuous_lyapunov(closed.T, -e) @ x for e in game.bases[k]]
            error = game.phi @ error + drive + game.dt * game.b[k] @ gain @ x
            slopes = game.phi @ slopes + game.dt * game.b[k] @ np.array(changes).T
            total += 2 * error @ slopes / self.history
        return total

    def step(self, x: Array) -> Array:
        u = -self.gain @ x
        self.stack.append((x, u, self.believed))
        if len(self.stack) > 1:
            self.thetas = [np.maximum(self.thetas[k] - self.rate * self.gradient(k), FLOOR) for k in (0, 1)]
            self.plan()
        return u


def run(scenario: dict[str, Any]) -> list[Array]:
    """Return each player's cost as its peer estimates it at the end."""
    game = Game(scenario)
    agents = [Agent(game, k, np.array(p["q"], dtype=float), scenario["learner"])
              for k, p in enumerate(scenario["players"])]
    x, sign, jump = np.array(scenario["x0"], dtype=float), 1.0, scenario.get("jump")
    for step in range(round(scenario["duration"] / game.dt)):
        if jump and step > 0 and step % round(jump["every"] / game.dt) == 0:
            x, sign = x + sign * np.array(jump["by"]), -sign
            for agent in agents:
                agent.stack.clear()
        x = game.phi @ x + game.dt * (game.b[0] @ agents[0].step(x) + game.b[1] @ agents[1].step(x))
    return [game.cost(k, agents[1 - k].thetas[k]) for k in (0, 1)]
