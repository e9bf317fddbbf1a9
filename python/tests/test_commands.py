"""The commands, held against closed forms and against simulations that are written here."""
import copy
import os
import pickle
import tempfile
import unittest
from typing import Any
from unittest import mock

import numpy as np

import pace

SHORT = {"duration": 0.3}


class Solve(unittest.TestCase):
    def test_arrays_give_the_double_integrators_gain(self) -> None:
        player = {"name": "é", "b": np.array([0, 1]), "q": np.eye(2, dtype=np.float32)}
        solution = pace.solve({"a": np.array([[0, 1], [0, 0]]), "players": [player]})
        np.testing.assert_allclose(solution.player("é").k, [[1, np.sqrt(3)]], rtol=1e-12)
        self.assertEqual(solution.warnings, [])
        for twin in (pickle.loads(pickle.dumps(solution)), copy.deepcopy(solution)):
            np.testing.assert_array_equal(twin.player("é").p, solution["players"][0]["p"])

    def test_all_equilibria_are_listed(self) -> None:
        listing = pace.solve({"a": 3, "players": [{"b": 1, "q": 1}] * 2}, all=True)
        self.assertAlmostEqual(listing.equilibria[1].player("p2").p.item(), 1 + 2 / np.sqrt(3))

    def test_an_array_overrides_a_key(self) -> None:
        solution = pace.solve({"a": 0, "players": [{"b": 1, "q": 1}]}, set={"players.0.q": np.array([[9.0]])})
        self.assertAlmostEqual(solution.players[0].k.item(), 3)

    def test_errors_carry_the_commands_message(self) -> None:
        with self.assertRaisesRegex(pace.InputError, 'did you mean "steering"'):
            pace.solve("stering")
        with self.assertRaisesRegex(pace.InputError, r"^scenario.json.*finite"):
            pace.solve({"a": np.nan, "players": [{"b": 1, "q": 1}]})
        with self.assertRaisesRegex(pace.InputError, "unknown flag: --fast"):
            pace.solve("hri", fast=True)
        with self.assertRaisesRegex(pace.WorkError, "mode at 3"):
            pace.solve({"a": 3, "players": [{"b": 0, "q": 4}]})
        with self.assertRaisesRegex(pace.Error, "go install"):
            pace.solve("hri", binary="absent/pace")


class RunAndFit(unittest.TestCase):
    def test_the_trace_obeys_the_plant(self) -> None:
        a, b = np.array([[0, 1], [-1, -0.5]]), np.array([[0], [1.0]])
        players = [{"name": "=a", "b": b, "q": np.diag([4, 1])}, {"name": "b", "b": 2 * b, "q": np.eye(2)}]
        run = pace.run({"a": a, "players": players, "x0": [1, 0], "dt": 0.02, "duration": 1, "integrator": "euler"})
        self.assertEqual((run.t.shape, run.x.shape, run.players[0].u.shape), ((50,), (50, 2), (50, 1)))
        slope = run.x @ a.T + (run.players[0].u + 2 * run.players[1].u) @ b.T
        np.testing.assert_allclose(np.diff(run.x, axis=0), 0.02 * slope[:-1], atol=1e-14)
        np.testing.assert_allclose(run.player("=a").estimates["Q[1,1]"][[0, -1]], [1, 4], rtol=1e-4)

    def test_a_nonlinear_run_has_its_named_states_inputs_and_unknowns(self) -> None:
        run = pace.run({
            "parameters": {"goal": {"value": 2, "guess": 0}}, "states": ["x2", "x1"], "dynamics": ["x1", "push + pull"],
            "players": [{"inputs": ["push"], "cost": "(x2 - goal)^2 + push^2"},
                        {"inputs": ["pull"], "cost": "x1^2 + pull^2"}],
            "x0": [1, 0], "dt": 0.1, "horizon": 1, "duration": 1, "integrator": "euler",
        })
        np.testing.assert_allclose(np.diff(run.x[:, 1]), 0.1 * (run.players[0].u + run.players[1].u)[:-1, 0])
        np.testing.assert_allclose(run.unknowns["goal"].estimates[[0, -1]], [0, 2], atol=1e-4)

    def test_a_run_that_diverges_raises_with_its_trace(self) -> None:
        with self.assertRaisesRegex(pace.WorkError, "diverged at") as raised:
            pace.run("steering", set={"dt": 0.2, "duration": 100})
        self.assertTrue(raised.exception.result.diverged)
        self.assertGreater(len(raised.exception.result.x), 3)

    def test_warnings_point_at_the_caller(self) -> None:
        with self.assertWarnsRegex(pace.PaceWarning, "every run is the same") as caught:
            pace.montecarlo("steering", runs=2, set=SHORT)
        self.assertEqual(caught.filename, __file__)

    def test_arrays_are_fitted(self) -> None:
        # With these weights the LQR gain is (2, √5).
        t, x = 0.01 * np.arange(300), np.zeros((300, 2))
        x[0], gain = [1, 0], np.array([[2, np.sqrt(5)]])
        for i in range(299):
            x[i + 1] = x[i] + 0.01 * np.array([x[i, 1], -(gain @ x[i]).item()])
        scenario = {"a": [[0, 1], [0, 0]], "integrator": "euler",
                    "players": [{"name": "me", "b": [0, 1], "learn": "diagonal"}]}
        u = -x @ gain.T
        u[7] = np.nan
        result = pace.fit(scenario, {"t": t, "x": x, "me_u": u}, from_=0.05)
        np.testing.assert_allclose(result.player("me").q_estimate, np.diag([4, 1]), atol=1e-6)
        with self.assertRaisesRegex(pace.InputError, "lengths"):
            pace.fit(scenario, {"t": t, "x": x.T})


class Studies(unittest.TestCase):
    def test_each_run_can_be_repeated_and_a_job_array_takes_no_share(self) -> None:
        array = {f"SLURM_ARRAY_TASK_{name}": "2" for name in ("ID", "COUNT", "MAX")} | {"SLURM_ARRAY_TASK_MIN": "1"}
        with mock.patch.dict(os.environ, array):
            study = pace.montecarlo("steering", runs=5, guess=(1, 3), set=SHORT)
        runs = study.each_run
        self.assertEqual(study.final_error.median, np.median(np.maximum(runs["driver_error"], runs["machine_error"])))
        guesses = {f"players.{name}.guess": runs[f"{name}_guess"][3] for name in ("driver", "machine")}
        self.assertEqual(pace.run("steering", set=SHORT | guesses).players[0].final_error, runs["driver_error"][3])

    def test_a_sweep_is_a_grid_in_the_order_of_its_axes(self) -> None:
        sweep = pace.sweep("steering", {"learner.history": range(5, 7), "learner.rate": np.array([0.1, 0.2, 0.4])},
                           set=SHORT)
        one = pace.run("steering", set={**SHORT, "learner.history": 6, "learner.rate": 0.1})
        self.assertEqual(sweep.grid("final_error.median")[1, 0], max(p.final_error for p in one.players))
        self.assertEqual(sweep.points[3].values, ["6", "0.1"])

    def test_shards_merge(self) -> None:
        with tempfile.TemporaryDirectory() as out:
            for shard in ("1/2", "2/2"):
                pace.compare("steering", rules=["sgd", "gauss-newton"], set=SHORT, shard=shard, out=out)
            self.assertEqual([v.label for v in pace.command("merge", out).variants], ["sgd", "gauss-newton"])


def scalar_loss(window: Any, q: Any) -> Any:
    """The loss of a window with one state, where the best response has a closed form."""
    error, total = 0 * q[0, 0], 0 * q[0, 0]
    for i, (x, u, k) in enumerate(zip(window["x"][:-1], window["u_self"], window["k_self"])):
        a = window["a"] - k
        gain = a + (a * a + q[0, 0]) ** 0.5
        step = window["dt"] * (window["a"] * x + u - gain * x)
        error = (1 + window["dt"] * window["a"]) * error + window["x"][i + 1] - x - step
        total = total + error ** 2
    return total / len(window["x"])


class Gradients(unittest.TestCase):
    window = {"a": 0.5, "dt": 0.1, "integrator": "euler", "b_self": 1, "b_peer": 1, "q": 2,
              "x": [1, 0.7, 0.55], "u_self": [-1, -0.6, -0.5], "k_self": [1, 0.9, 0.8]}

    def complex_step(self, q: Any) -> Any:
        return np.array([[scalar_loss(self.window, q + 1e-30j).imag / 1e-30]])

    def test_a_numpy_gradient_is_judged(self) -> None:
        self.assertTrue(pace.check_gradient(self.window, self.complex_step))
        right = self.complex_step(np.array([[2.0]]))
        self.assertTrue(pace.check_gradient(self.window, (right * 1.00001).astype(np.float32)))
        for wrong in (right * 1.01, -right, right * np.nan):
            check = pace.check_gradient(self.window, wrong)
            self.assertFalse(check)
            self.assertEqual(check.against.verdict, "fail")

    def test_a_pytorch_loss_is_judged(self) -> None:
        self.assertTrue(pace.check_gradient(self.window, loss=lambda q: scalar_loss(self.window, q)))
        with self.assertWarnsRegex(pace.PaceWarning, "your loss is"):
            self.assertFalse(pace.check_gradient(self.window, loss=lambda q: 3 * scalar_loss(self.window, q)))

    def test_a_runs_windows_go_back_in(self) -> None:
        window = pace.windows("steering")[0]
        self.assertEqual(window.k_self.shape, (35, 1, 4))
        engines = pace.check_gradient(window, np.zeros((4, 4))).engines
        self.assertTrue(pace.check_gradient(window, engines["analytic"].gradient))
