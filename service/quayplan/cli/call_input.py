"""The FILE argument and the reading options, shared by every command that takes a call.

@app.command()
@reads_call()
def plan(source: CallSource, seed: int = 0) -> None:
    call = source.read_call()
"""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quayplan.intake.files import STANDARD_INPUT, name_of, read_file
from quayplan.intake.notes import Notes
from quayplan.intake.options import ReadingOptions, flag
from quayplan.model.errors import BadInput

if TYPE_CHECKING:
    from quayplan.model.call import Call

Command = Callable[..., None]

_FILE_HELP = (
    "A call in JSON, a bay plan, a list of boxes or a workload table; - for standard input."
)

_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "profile": (Path, "FILE", "The terminal's rail, pool, rules and port codes, or `typical`."),
    "cranes": (int, "N", "The number of cranes. Tables and bay plans need it, or a profile."),
    "seconds_per_move": (int, "S", "The pace of every crane. [default: the call's, or 120]"),
    "seconds_per_load": (int, "S", "The pace of every crane when it loads, if that differs."),
    "double_cycle_seconds": (
        int,
        "S",
        "Let every crane double cycle, taking this long for the two boxes; 0 for not.",
    ),
    "call_id": (str, "ID", "[default: the call's, vessel and voyage, or the file's name]"),
    "terminal": (str, "NAME", "The terminal that the vessel calls at."),
    "berthed_at": (str, "TIME", "With its offset, such as 2026-03-02T08:00+09:00."),
    "safety_gap": (int, "N", "Free hatches between neighbouring cranes."),
    "zones": (str, "RULE", "contiguous, or free to let cranes' zones overlap."),
    "gantry_seconds": (int, "S", "A crane's travel time from one hatch to the next."),
    "cover_seconds": (int, "S", "The time to open or close a hatch cover."),
    "stay_slack": (float, "PERCENT", "How far the stay may exceed the shortest one."),
    "max_stay": (int, "S", "The limit on the stay, in seconds."),
    "split_jobs": (int, "MOVES", "Let jobs be done in pieces of at least this size; 0 for not."),
    "hatch_change_cost": (float, "N", "The dual cycles that a change of hatch must win."),
    "obstacle": (
        list[str],
        "HATCH:S",
        "A bridge or funnel after this hatch, and the time to pass.",
    ),
    "hatch_ready": (list[str], "HATCH:S", "This hatch cannot be worked before then."),
    "port": (
        list[str],
        "CODE",
        "Bay plans and lists: this port, such as USLGB. Repeat it, or use commas, for each of its "
        "codes. CODE:TERMINAL chooses a terminal.",
    ),
    "departure": (Path, "FILE", "The departure BAPLIE, a load order, or a load list."),
    "deck_tier": (int, "N", "Bay plans: the lowest deck tier. [default: any from 50]"),
    "count_overstows": (bool, None, "Bay plans: count through boxes in the way as restows."),
    "twin_lift": (bool, None, "Bay plans: lift two 20-foot boxes as one move where possible."),
    "seconds_per_twin": (int, "S", "Bay plans: lift twins, at a pace of their own."),
    "direction": (str, "WAY", "Lists: discharge or load, for the rows that do not say."),
    "column": (list[str], "ROLE=HEADING", "Lists: the column for a role, such as cell=Platz."),
    "sheet": (str, "NAME", "Workbooks: the sheet that holds the table."),
}


@dataclass(frozen=True)
class CallSource:
    """The file that a command was given, and how to read it."""

    path: Path
    options: ReadingOptions
    departure: Path | None = None
    profile: Path | None = None

    def given_flags(self) -> list[str]:
        """The reading options used, for a command that must refuse them for some files."""
        files = [name for name in ("departure", "profile") if getattr(self, name)]
        return [flag(name) for name in self.options.given() + files]

    def files(self) -> list[Path]:
        """The input files, which no output may overwrite."""
        given = self.path, self.departure, self.profile
        return [path for path in given if path and path != STANDARD_INPUT]

    def read_bytes(self) -> bytes:
        """The file as it is. Standard input is kept, so this and `read_call` can both be used."""
        return self._content

    def is_json(self) -> bool:
        from quayplan.intake.formats import Format, format_of

        return format_of(self._content, name_of(self.path)) is Format.JSON

    def read_call(self) -> "Call":
        """The call, with what was counted and passed over printed to standard error."""
        from quayplan.intake.calls import read_call
        from quayplan.intake.profiles import read_profile

        options = self.options
        if self.departure is not None:
            if self.departure == self.path:
                raise BadInput.at("--departure", "is FILE itself; give two files, or only FILE")
            options = replace(options, departure=read_file(self.departure))
        notes = Notes()
        profile = read_profile(self.profile, notes) if self.profile else None
        call = read_call(self._content, self.path, options, notes, profile)
        for line in notes.lines():
            print(line, file=sys.stderr)
        return call

    @cached_property
    def _content(self) -> bytes:
        return read_file(self.path)


def reads_call(metavar: str = "FILE", help: str = _FILE_HELP) -> Callable[[Command], Command]:
    """Shows a command's first parameter, `source`, as a file argument and the reading options."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_source(source: Path, **given: Any) -> None:
            values = {name: given.pop(name) for name in _OPTIONS}
            files = values.pop("departure"), values.pop("profile")
            command(CallSource(source, ReadingOptions(**values), *files), **given)

        file, *own = inspect.signature(command, eval_str=True).parameters.values()
        argument = typer.Argument(metavar=metavar, help=help, readable=False)
        parameters = [
            file.replace(name="source", annotation=Annotated[Path, argument]),
            *own,
            *map(_parameter, _OPTIONS),
        ]
        # Typer reads both of these.
        with_source.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_source.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_source

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    kind, metavar, text = _OPTIONS[name]
    option = typer.Option(flag(name), metavar=metavar, help=text, readable=False)
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
