"""The program of a worker process: it loads one package's solvers, and runs them on request.

Its folder and memory cap, and then the requests, come pickled on standard input. Replies go out as
lines of JSON, so that the parent never has to import a plugin's classes to read one.
"""

import gc
import json
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from pkgutil import resolve_name
from typing import Any

from quayplan.model.errors import BadInput
from quayplan.model.problem import Problem
from quayplan.model.solving import Budget, Solver
from quayplan.solvers.runner import reply_with


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w", encoding="ascii")
    # Whatever a plugin reads or prints must not get into the conversation.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # The parent decides when a solve ends, also when the whole service is told to stop.
    # On Windows, Ctrl-C reaches every process of the console.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_die_with, args=(os.getppid(),), daemon=True).start()
    gc.set_threshold(100_000)  # Imports make many objects and little garbage.
    for module in ("numpy.random", "numpy.ma"):  # Nearly every solver needs these.
        import_module(module)
    if not requests.peek(1):
        return
    folder, memory_mb = pickle.load(requests)
    _cap_memory(memory_mb)
    if folder:
        sys.path.insert(0, folder)
    loaded: dict[str, Solver] = {}
    while requests.peek(1):
        target, *task = pickle.load(requests)
        if task:
            reply = _guarded("error", _solve, loaded[target], *task)
        else:
            reply = _guarded("import", _load, target, loaded)
        print(json.dumps(reply), file=replies, flush=True)
    os._exit(0)


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _cap_memory(megabytes: int) -> None:
    if sys.platform == "linux" and find_spec("resource"):
        import resource

        _, most = resource.getrlimit(resource.RLIMIT_DATA)
        cap = megabytes << 20 if most == resource.RLIM_INFINITY else min(most, megabytes << 20)
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))


def _guarded(cause: str, step: Callable[..., dict[str, Any]], *given: Any) -> dict[str, Any]:
    try:
        return step(*given)
    except BadInput as bad:
        return {"refused": [[error.field, error.message] for error in bad.errors]}
    except MemoryError:
        return {"failed": "memory", "detail": "it used up its memory cap"}
    except BaseException as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{os.path.basename(place.filename)}, line {place.lineno}"  # noqa: PTH119
        detail = f"{type(error).__name__}: {str(error)[:300]} ({where})"
        return {"failed": "exit" if isinstance(error, SystemExit) else cause, "detail": detail}


def _load(target: str, loaded: dict[str, Solver]) -> dict[str, Any]:
    name = target.partition("[")[0].replace(" ", "")
    loaded[target] = resolve_name(name)
    if warm_up := getattr(sys.modules[name.partition(":")[0]], "warm_up", None):
        warm_up()
    gc.freeze()  # What has been loaded stays, so no search need pause to walk it.
    return {}


def _solve(solve: Solver, problem: Problem, budget: Budget) -> dict[str, Any]:
    started = time.perf_counter()
    solution = solve(problem, budget)
    seconds = time.perf_counter() - started
    return reply_with(solution) | {"seconds": seconds}


if __name__ == "__main__":
    main()
