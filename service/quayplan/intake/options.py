"""The reading options: what a user can say about a call's file, beside the file itself.

`ReadingOptions` declares each option once. The flags of the commands, the keywords of
`quayplan.read_call`, their help, and the field of the call that each one sets all follow from it.
"""

import os
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, get_args

FilePath = str | os.PathLike[str]
# The options that were given, by name, each with the type that it has on the command line.
GivenOptions = Mapping[str, Any]


class Option(NamedTuple):
    """How an option is given, and what it does."""

    kind: Any  # Its type on the command line.
    metavar: str | None
    help: str
    sets: str = ""  # The field of the call that it overrides, such as `rules.zones`.
    only_for: Literal["boxes", "lists", "workbooks"] | None = None  # Boxes: bay plans and lists.
    joiner: str = ""  # In Python it may be a dict: with ":", {7: 900} stands for "7:900".

    @property
    def default(self) -> bool | None:
        """The value that means that the option is not given."""
        return False if self.kind is bool else None


class ReadingOptions(TypedDict, total=False):
    """Each option's type in Python, and its `Option`. All may be left out."""

    # fmt: off
    profile: Annotated[FilePath | Mapping[str, Any] | None, Option(
        Path, "FILE", "The terminal's rail, pool, rules and port codes, or `typical`.")]
    cranes: Annotated[int | None, Option(
        int, "N", "The number of cranes. Tables and bay plans need it, or a profile.")]
    seconds_per_move: Annotated[int | None, Option(
        int, "S", "The pace of every crane. [default: the call's, or 120]",
        sets="cranes.seconds_per_move")]
    seconds_per_load: Annotated[int | None, Option(
        int, "S", "The pace of every crane when it loads, if that differs.",
        sets="cranes.seconds_per_load")]
    double_cycle_seconds: Annotated[int | None, Option(
        int, "S", "Let every crane double cycle, taking this long for the two boxes; 0 for not.",
        sets="cranes.seconds_per_double_cycle")]
    call_id: Annotated[str | None, Option(
        str, "ID", "The call's name. [default: its own, vessel and voyage, or the file's name]",
        sets="call_id")]
    terminal: Annotated[str | None, Option(
        str, "NAME", "The terminal that the vessel calls at.", sets="terminal")]
    berthed_at: Annotated[datetime | str | None, Option(
        str, "TIME", "When the ship berthed, with its offset, such as 2026-03-02T08:00+09:00.",
        sets="berthed_at")]
    side: Annotated[Literal["port", "starboard"] | None, Option(
        str, "SIDE", "The side alongside: port or starboard. [default: the call's, or port]",
        sets="berth.side")]
    safety_gap: Annotated[int | None, Option(
        int, "N", "Free hatches between neighbouring cranes. [default: the call's, or 1]",
        sets="rules.safety_gap_hatches")]
    zones: Annotated[Literal["contiguous", "free"] | None, Option(
        str, "RULE", "contiguous, or free to let cranes' zones overlap.", sets="rules.zones")]
    gantry_seconds: Annotated[int | None, Option(
        int, "S", "A crane's travel time from one hatch to the next.",
        sets="rules.gantry_seconds_per_hatch")]
    cover_seconds: Annotated[int | None, Option(
        int, "S", "The time to open or close a hatch cover.", sets="rules.hatch_cover_seconds")]
    stay_slack: Annotated[float | None, Option(
        float, "PERCENT", "How far the stay may exceed the shortest one, in percent.",
        sets="rules.stay_slack_percent")]
    max_stay: Annotated[int | None, Option(
        int, "S", "The limit on the stay, in seconds, in place of a slack.",
        sets="rules.max_stay_seconds")]
    split_jobs: Annotated[int | None, Option(
        int, "MOVES", "Let jobs be done in pieces of at least this many moves; 0 for not.",
        sets="rules.split_jobs")]
    hatch_change_cost: Annotated[float | None, Option(
        float, "N", "The dual cycles that a change of hatch must win.",
        sets="rules.hatch_change_cost")]
    obstacle: Annotated[Mapping[int, int] | Sequence[str] | None, Option(
        list[str], "HATCH:S",
        "A bridge or funnel after this hatch, and the seconds to pass it, such as 7:900.",
        joiner=":")]
    hatch_ready: Annotated[Mapping[int, int] | Sequence[str] | None, Option(
        list[str], "HATCH:S", "This hatch cannot be worked before so many seconds, such as 3:1800.",
        joiner=":")]
    port: Annotated[str | Sequence[str] | None, Option(
        list[str], "CODE",
        "Bay plans and lists: this port, such as USLGB. Give each of its codes, repeated or "
        "with commas. CODE:TERMINAL chooses a terminal.", only_for="boxes")]
    departure: Annotated[FilePath | None, Option(
        Path, "FILE", "The departure BAPLIE, a load order, or a load list.", only_for="boxes")]
    visit: Annotated[str | None, Option(
        str, "NAME", "Lists: the ship whose rows count, if there are several.", only_for="boxes")]
    yard_list: Annotated[FilePath | Sequence[FilePath] | None, Option(
        list[Path], "FILE", "The terminal's own list, with each box's block or slot in the yard.",
        only_for="boxes")]
    count_overstows: Annotated[bool, Option(
        bool, None, "Bay plans: count through boxes in the way as restows.", only_for="boxes")]
    deck_tier: Annotated[int | None, Option(
        int, "N", "Boxes: the lowest deck tier. [default: any from 50]",
        sets="rules.deck_tier", only_for="boxes")]
    box_order: Annotated[Literal["by_tier", "by_stack"] | None, Option(
        str, "ORDER", "Boxes: work each bay by_tier or by_stack. [default: the call's, or by_tier]",
        sets="rules.box_order", only_for="boxes")]
    twin_lift: Annotated[bool, Option(
        bool, None, "Boxes: lift two 20-foot boxes as one move where possible.",
        sets="rules.twin_lift", only_for="boxes")]
    seconds_per_twin: Annotated[int | None, Option(
        int, "S", "Boxes: lift twins, at a pace of their own.",
        sets="rules.seconds_per_twin", only_for="boxes")]
    max_twin_kg: Annotated[int | None, Option(
        int, "KG", "Boxes: the most that twins may weigh together.",
        sets="rules.max_twin_kg", only_for="boxes")]
    direction: Annotated[Literal["discharge", "load"] | None, Option(
        str, "WAY", "Lists: discharge or load, for the rows that do not say.", only_for="lists")]
    column: Annotated[Mapping[str, str] | Sequence[str] | None, Option(
        list[str], "ROLE=HEADING", "Lists: the column for a role, such as cell=Platz.",
        only_for="lists", joiner="=")]
    sheet: Annotated[str | None, Option(
        str, "NAME", "Workbooks: the sheet that holds the table.", only_for="workbooks")]
    # fmt: on


OPTIONS: Mapping[str, Option] = {
    name: get_args(annotated)[1] for name, annotated in ReadingOptions.__annotations__.items()
}


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Drops what is None or False, and writes a dict or a time as the command line would."""
    given = {}
    for name, option in OPTIONS.items():
        value = options.get(name)
        if option.joiner and isinstance(value, Mapping):
            value = [f"{key}{option.joiner}{inner}" for key, inner in value.items()]
        elif option.kind == list[str] and isinstance(value, str):
            value = [value]
        elif option.kind == list[Path] and value is not None:
            value = (list(value) or None) if isinstance(value, list | tuple) else [value]
        elif option.kind is str and isinstance(value, datetime):
            value = value.isoformat()
        if value is not None and value is not False:
            given[name] = value
    return given


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")
