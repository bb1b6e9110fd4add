"""What commands write beside their result: files, and progress on standard error."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from quayplan.model.errors import BadInput


def output_option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, readable=False)


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path]) -> None:
    """Before the work starts: no output, by its flag, may replace an input or another output."""
    taken = {path.resolve(): f"the input {path}" for path in inputs}
    for flag, path in outputs.items():
        if path is None:
            continue
        if other := taken.get(path.resolve()):
            raise BadInput.at(flag, f"would overwrite {other}")
        if os.path.isdir(path) or not os.path.isdir(path.parent):  # noqa: PTH112 - never raises.
            cause = "it is a folder" if os.path.isdir(path) else "its folder does not exist"  # noqa: PTH112
            raise BadInput.at(str(path), f"cannot be written: {cause}")
        taken[path.resolve()] = f"the output of {flag}"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BadInput.at(str(path), f"cannot be written: {error.strerror}") from None


@contextmanager
def working(what: str, steps: int | None = None) -> Iterator[Callable[[str], None]]:
    """Shows progress: live on a terminal, and as plain lines anywhere else.

    Yields a function to call with a description as each step begins.
    """
    if not sys.stderr.isatty():
        print(what, file=sys.stderr)
        yield lambda step: print(step, file=sys.stderr)
        return
    from rich import progress
    from rich.console import Console

    columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn(20)
    live = progress.Progress(
        *columns,
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    with live:
        task = live.add_task(what, total=steps)
        yield lambda step: live.update(task, description=step, advance=1)
