"""The agent in a loop that is written here, and the life of pace's processes."""
import gc
import os
import pathlib
import subprocess
import sys
import tempfile
import time
import unittest
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

import pace

A, B, DT = np.array([[0, 1], [0, -0.5]]), np.array([[0], [1.0]]), 0.01
COSTS = {"left": np.diag([9.0, 2.0]), "right": np.diag([4.0, 3.0])}


def known_to(name: str) -> dict[str, Any]:
    """Return a scenario that has no cost but that player's."""
    players = [{"name": other, "b": B, **({"q": q} if other == name else {})} for other, q in COSTS.items()]
    return {"a": A, "dt": DT, "integrator": "euler", "players": players}


class Learning(unittest.TestCase):
    def test_two_agents_learn_costs_that_they_were_never_given(self) -> None:
        with pace.Agent(known_to("left"), "left") as left, pace.Agent(known_to("right"), 1) as right:
            x = np.array([1.0, 0])
            for i in range(200):
                if i == 100:
                    x = np.array([-1.0, 2])
                x = x + DT * (A @ x + B @ (left.step(x, jump=i == 100) + right.step(x, jump=i == 100)))
            for agent, peer in ((left, "right"), (right, "left")):
                np.testing.assert_allclose(np.array(agent.beliefs().player(peer).q_estimate), COSTS[peer], atol=1e-6)

    def test_a_weak_actuator_and_a_moving_reference_do_not_mislead_it(self) -> None:
        left = pace.solve({"a": A, "players": [{"b": B, "q": q} for q in COSTS.values()]}).players[0].k
        learner = {"method": "complete-info", "rule": "sgd", "rate": 1e3}
        with pace.Agent(known_to("right"), 1, set={"learner": learner, "players.0.guess": COSTS["left"]}) as right:
            x = np.zeros(2)
            for i in range(50):
                goal = np.array([1 + DT * i, 1])
                applied = 0.5 * right.step(x, reference=goal, learn=False)
                right.learn(applied)
                x = x + DT * (A @ x + B @ (applied - left @ (x - goal)))
            np.testing.assert_allclose(np.array(right.beliefs().player("left").q_estimate), COSTS["left"], atol=1e-8)

    def test_it_says_when_its_model_does_not_fit(self) -> None:
        with pace.Agent(known_to("right"), "right") as right:
            x = np.array([1.0, 0])
            for i in range(400):
                x = x + DT * (A @ x + B @ (right.step(x) + 3 * np.sin(0.05 * i)))
            self.assertEqual(right.beliefs().health.verdict, "misfit")

    def test_a_bad_sample_raises_and_the_agent_goes_on(self) -> None:
        with pace.Agent("hri", "robot") as robot:
            for x, says in (([1, np.nan], "finite"), ([1, 2, 3], "length is 3")):
                with self.assertRaisesRegex(pace.InputError, says):
                    robot.step(np.array(x))
            before = robot.step([1, 0])
            robot.set_cost(np.diag([7500, 50]))
            self.assertAlmostEqual((robot.step([1, 0], jump=True) / before).item(), 10, delta=0.1)
        with self.assertRaisesRegex(pace.Error, "closed"):
            robot.step([1, 0])

    def test_a_start_that_fails_says_why(self) -> None:
        with self.assertRaisesRegex(pace.InputError, 'did you mean "robot"'):
            pace.Agent("hri", "robbot")
        with self.assertRaisesRegex(pace.InputError, "unknown flag: --fast"):
            pace.Agent("hri", "robot", fast=True)

    def test_an_interrupted_step_leaves_no_stale_reply(self) -> None:
        with pace.Agent("hri", "robot") as robot:
            interrupted = mock.Mock(readline=mock.Mock(side_effect=KeyboardInterrupt))
            with mock.patch.object(robot._process, "stdout", interrupted), self.assertRaises(KeyboardInterrupt):
                robot.step([1, 0])
            self.assertGreater(robot.step([-1, 0]).item(), 0)


def eventually(condition: Callable[[], object]) -> bool:
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return bool(condition())


def running(pid: int | str) -> bool:
    try:
        return pathlib.Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@unittest.skipUnless(sys.platform == "linux", "it reads /proc")
class Processes(unittest.TestCase):
    def test_a_forgotten_agent_ends(self) -> None:
        pid = pace.Agent("hri", "robot")._process.pid
        gc.collect()
        self.assertFalse(running(pid))

    def test_the_end_of_the_process_is_an_error(self) -> None:
        with pace.Agent("hri", "robot") as robot:
            robot._process.kill()
            robot._process.wait()
            with self.assertRaisesRegex(pace.WorkError, "has ended"):
                robot.step([1, 0])

    def test_nothing_outlives_a_python_that_is_killed(self) -> None:
        script = ("import pace; agent = pace.Agent('hri', 0);"
                  "pace.montecarlo('hri', runs=100000, guess=(1, 2), workers=1)")
        with tempfile.TemporaryDirectory() as scratch:
            with subprocess.Popen([sys.executable, "-c", script], env={**os.environ, "TMPDIR": scratch}) as python:
                children = pathlib.Path(f"/proc/{python.pid}/task/{python.pid}/children")
                started = eventually(lambda: list(pathlib.Path(scratch).glob("*/study/*.records")))
                pids = children.read_text().split()
                python.kill()
            self.assertTrue(started)
            self.assertEqual(len(pids), 2)
            self.assertTrue(eventually(lambda: not any(map(running, pids))))
