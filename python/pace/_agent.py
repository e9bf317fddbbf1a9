"""One learner for a simulator of your own, over the protocol of docs/protocol.md."""
import contextlib
import json
import os
import subprocess
import weakref
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from ._process import BAD_INPUT, Call, Error, InputError, Path, Scenario, WorkError, find_binary, flags, plain, warn
from ._results import Array, Beliefs, build


class Agent:
    """One player of a scenario: state in, input out. It learns at every step.

        with pace.Agent("hri", "robot") as robot:
            u = robot.step(x)

    It runs in a process of its own, which ends with `close`, with the agent, or with Python.
    Use it from one thread at a time.
    """

    def __init__(self, scenario: Scenario, player: str | int, *, binary: Path | None = None, **options: Any) -> None:
        with Call() as call:
            command = [find_binary(binary), "agent", *flags(options), "--", call.file(scenario), str(player)]
            with open(call.folder / "messages", "w+", encoding="utf-8", errors="replace") as messages:
                # In a session of its own, the agent outlives a Ctrl-C that your program handles.
                self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                                 stderr=messages, start_new_session=True)
                self._owner, self._requests = os.getpid(), 0
                self._stop = weakref.finalize(self, _stop, self._process, self._owner)
                greeting = self._greeting(call, messages)
        self.name: str = greeting["player"]
        self.players: list[str] = greeting["players"]
        self.states: list[str] = greeting["states"]
        self.inputs: list[str] = greeting["inputs"]
        self.dt: float = greeting["dt"]
        for warning in greeting.get("warnings", []):
            warn(call.tidy(warning))

    def _greeting(self, call: Call, messages: IO[str]) -> Any:
        assert self._process.stdout
        line = self._process.stdout.readline()
        greeting = json.loads(line) if line.startswith(b"{") else {}
        if "player" in greeting:
            return greeting
        kind = InputError if self._process.wait() == BAD_INPUT else WorkError
        self.close()
        messages.seek(0)
        raise kind(call.tidy(greeting.get("error") or messages.read().removeprefix("pace: ").strip()))

    def step(self, x: ArrayLike, *, reference: ArrayLike | None = None, t: float | None = None, jump: bool = False,
             learn: bool = True) -> Array:
        """Return the input for the state x, and learn from x. Call it once each `dt`.

        `reference` is the state that all players steer to, in place of the scenario's at the time `t`.
        `jump` says that x does not follow from the last state, as after a reset or a lost sample.
        With `learn=False`, the agent waits for a call of `learn`.
        """
        request = {"x": plain(x)}
        for key, value in (("reference", reference), ("t", t)):
            if value is not None:
                request[key] = plain(value)
        if jump or not learn:
            request.update(jump=bool(jump), learn=bool(learn))
        return np.array(self._ask(request)["u"], dtype=float)

    def learn(self, applied: ArrayLike) -> None:
        """Learn from the last `step(x, learn=False)`, given the input that the actuator really applied."""
        self._ask({"applied": plain(applied)})

    def set_cost(self, q: ArrayLike) -> None:
        """Change the agent's own Q, from the next step on."""
        self._ask({"cost": plain(q)})

    def beliefs(self) -> Beliefs:
        """Return the agent's estimates and health, and the gain that it plays or expects of each player."""
        reply = self._ask({"beliefs": True})
        del reply["id"]
        return build(Beliefs, reply)

    def _ask(self, request: dict[str, Any]) -> Any:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        if requests.closed or os.getpid() != self._owner:
            raise Error("the agent is closed, or belongs to another process; make a new one")
        self._requests = request["id"] = self._requests + 1
        with contextlib.suppress(OSError):  # the end of the replies tells of a broken pipe
            requests.write(json.dumps(request).encode() + b"\n")
            requests.flush()
        while line := replies.readline():
            reply = json.loads(line)
            # A request that Ctrl-C cut short has left its reply behind.
            if reply.get("id", self._requests) != self._requests:
                continue
            if "error" in reply:
                raise InputError(reply["error"])
            return reply
        self.close()
        raise WorkError(f"the agent's process has ended, with code {self._process.returncode}; make a new agent")

    def close(self) -> None:
        """End the agent's process."""
        self._stop()

    def __enter__(self) -> "Agent":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _stop(process: "subprocess.Popen[bytes]", owner: int) -> None:
    if os.getpid() != owner:
        return  # a forked copy leaves the process to its parent
    # The agent has nothing to save, and a forked copy may hold its input open, so it is not asked to stop.
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with contextlib.suppress(OSError):
            if pipe:
                pipe.close()
