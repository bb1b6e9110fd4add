"""What a user can say about a file, beside the file itself."""

from dataclasses import dataclass, fields

BAY_PLAN_OPTIONS = (
    "port",
    "departure",
    "deck_tier",
    "twin_lift",
    "seconds_per_twin",
    "count_overstows",
)
LIST_OPTIONS = ("direction", "column")


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """None means not given. Each is a command-line option of the same name."""

    cranes: int | None = None
    seconds_per_move: int | None = None
    seconds_per_load: int | None = None
    double_cycle_seconds: int | None = None
    call_id: str | None = None
    terminal: str | None = None
    berthed_at: str | None = None
    safety_gap: int | None = None
    zones: str | None = None
    gantry_seconds: int | None = None
    cover_seconds: int | None = None
    stay_slack: float | None = None
    max_stay: int | None = None
    split_jobs: int | None = None
    hatch_change_cost: float | None = None
    obstacle: list[str] | None = None
    hatch_ready: list[str] | None = None
    port: str | list[str] | None = None
    departure: bytes | None = None
    deck_tier: int | None = None
    twin_lift: bool | None = None
    seconds_per_twin: int | None = None
    count_overstows: bool | None = None
    direction: str | None = None
    column: list[str] | None = None
    sheet: str | None = None

    def given(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")
