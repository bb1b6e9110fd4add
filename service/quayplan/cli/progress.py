"""Progress on standard error: live on a terminal, and plain lines anywhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def working(what: str, steps: int | None = None) -> Iterator[Callable[[str], None]]:
    """Yields a function to call with a description as each step begins."""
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
