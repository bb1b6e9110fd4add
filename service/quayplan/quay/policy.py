"""The settings that bear on a terminal's decisions."""

from dataclasses import dataclass, fields
from datetime import timedelta
from typing import Self

from quayplan.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Policy:
    time_limit_seconds: float
    solver_cores: int
    freeze_seconds: int
    min_gain_dual_cycles: int
    min_gain_seconds: int
    max_clock_jump_hours: float
    early_event_seconds: float
    retention_hours: float
    max_part_bytes: int
    iterations: int | None = None  # For calls that set none.

    @classmethod
    def of(cls, settings: Settings) -> Self:
        names = {field.name for field in fields(cls)}
        return cls(**settings.model_dump(include=names))

    @property
    def max_clock_jump(self) -> timedelta:
        return timedelta(hours=self.max_clock_jump_hours)
