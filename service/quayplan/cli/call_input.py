"""The FILE argument and the reading options, shared by every command that takes a call.

@app.command()
@reads_call()
def plan(source: CallSource, seed: int = 0) -> None:
    call = source.read_call()
"""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from quayplan.intake.files import STANDARD_INPUT, name_of, read_file
from quayplan.intake.notes import Notes
from quayplan.intake.options import OPTIONS, ReadingOptions, flag, given_options
from quayplan.model.errors import BadInput

if TYPE_CHECKING:
    from quayplan.model.call import Call

Command = Callable[..., None]

_FILE_HELP = (
    "A call in JSON, a bay plan, a list of boxes or a workload table; - for standard input."
)


@dataclass(frozen=True)
class CallSource:
    """The file that a command was given, and how to read it."""

    path: Path
    options: ReadingOptions

    def files(self) -> list[Path]:
        """The input files, which no output may overwrite."""
        given = self.path, *self.options.values(), *given_options(self.options).get("yard_list", ())
        return [path for path in given if isinstance(path, Path) and path != STANDARD_INPUT]

    def is_json(self) -> bool:
        from quayplan.intake.formats import Format, format_of

        return format_of(self.content, name_of(self.path)) is Format.JSON

    def read_call(self) -> "Call":
        """The call, with what was counted and passed over printed to standard error."""
        from quayplan.intake.calls import read_call

        if self.options.get("departure") == self.path:
            raise BadInput.at("--departure", "is FILE itself; give two files, or only FILE")
        notes = Notes()
        call = read_call(self.content, self.path, self.options, notes)
        for line in notes.lines():
            print(line, file=sys.stderr)
        return call

    @cached_property
    def content(self) -> bytes:
        """The file as it is. It is kept, since standard input can be read only once."""
        return read_file(self.path)


def reads_call(metavar: str = "FILE", help: str = _FILE_HELP) -> Callable[[Command], Command]:
    """Shows a command's first parameter, `source`, as a file argument and the reading options."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_source(source: Path, **given: Any) -> None:
            options = cast(ReadingOptions, {name: given.pop(name) for name in OPTIONS})
            command(CallSource(source, options), **given)

        file, *own = inspect.signature(command, eval_str=True).parameters.values()
        argument = typer.Argument(metavar=metavar, help=help, readable=False)
        parameters = [
            file.replace(name="source", annotation=Annotated[Path, argument]),
            *own,
            *map(_parameter, OPTIONS),
        ]
        # Typer reads both of these.
        with_source.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_source.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_source

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    kind, metavar, text, *_ = OPTIONS[name]
    option = typer.Option(flag(name), metavar=metavar, help=text, readable=False)
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
