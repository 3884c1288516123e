"""Contestants that take turns, each in a process of its own, so that one that hangs or fills the memory ends alone."""

import math
import multiprocessing
import os
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from time import process_time
from typing import Any

GIB = 2**30


class Contestant:
    """An object made by `make(*arguments)`, whose `step` is timed in CPU seconds."""

    def __init__(self, name: str, make: Callable[..., Any], *arguments: Any, patience: float, memory: float) -> None:
        self.name, self.patience = name, patience
        self.seconds: list[float] = []
        self.answers: list[Any] = []
        self.peak = 0.0
        """The process's largest resident size, in GiB."""
        self.failure = ""
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, make, arguments, memory), daemon=True)
        self._process.start()
        theirs.close()
        self._receive(max(patience, 60))

    def run(self, inputs: list[Any], budget: float = math.inf) -> None:
        """Take these steps one after another, until it fails or all its steps together have used up the budget."""
        if self.failure or sum(self.seconds) >= budget:
            return
        left = budget - sum(self.seconds)
        self._pipe.send((inputs, left))
        for seconds, answer in self._receive(min(self.patience * len(inputs), left + self.patience)) or ():
            self.seconds.append(seconds)
            self.answers.append(answer)

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _receive(self, patience: float) -> Any:
        try:
            if self._pipe.poll(patience):
                self.failure, self.peak, results = self._pipe.recv()
                return results
            self.failure = "out of time"
        except (EOFError, ConnectionError):
            self.failure = "its process died"
        self.close()
        return None


def peak_memory() -> float:
    """This process's largest resident size so far, in GiB."""
    import resource

    if sys.platform == "linux":  # There `ru_maxrss` starts at the size of the parent process.
        with open("/proc/self/status") as status:  # noqa: PTH123
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / GIB
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / GIB


def _serve(pipe: Connection, make: Callable[..., Any], arguments: tuple[Any, ...], memory: float) -> None:
    import resource

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Solvers print banners.
    if sys.platform == "linux":
        if (allowed := resource.getrlimit(resource.RLIMIT_DATA)[0]) != resource.RLIM_INFINITY:
            memory = min(memory, allowed / GIB)
        resource.setrlimit(resource.RLIMIT_DATA, (int(memory * GIB),) * 2)
    results: list[tuple[float, Any]] = []
    try:
        player = make(*arguments)
        report = getattr(player, "report", lambda answer: answer)
        while True:
            pipe.send(("", peak_memory(), results))
            (inputs, budget), results = pipe.recv(), []
            for given in inputs:
                began = process_time()
                answer = player.step(given)
                results.append((process_time() - began, report(answer)))
                if (budget := budget - results[-1][0]) <= 0:
                    break
    except EOFError:
        return
    except MemoryError:
        failure = f"out of memory: over {memory:g} GiB"
    except ModuleNotFoundError as error:
        failure = f"{error.name} is not installed"
    except Exception as error:
        failure = f"failed: {type(error).__name__}: {error}"
    pipe.send((failure, peak_memory(), results))
