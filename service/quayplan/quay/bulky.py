"""Parts of a terminal's state that grow with the ships' boxes, and are stored apart from the rest.

The state is written every few lifts, and these parts seldom change. So it only names each by a
digest of its content, and a part is written and read once.
"""

import hashlib
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    SerializationInfo,
    ValidationInfo,
    model_serializer,
    model_validator,
)


class Bulky(BaseModel):
    """Within a state that is written or read with no context, it is an ordinary model."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.written()).hexdigest()[:32]

    def written(self) -> bytes:
        return self.model_dump_json(exclude_unset=True).encode()

    @classmethod
    def read(cls, written: bytes, digest: str) -> Self:
        part = cls.model_validate_json(written)
        part.__dict__["digest"] = digest  # Spares writing it again, only to learn its name.
        return part

    @model_serializer(mode="wrap")
    def _as_digest(self, as_usual: Callable[[Any], Any], info: SerializationInfo) -> Any:
        """The context is a dict, which gathers the parts by their digests."""
        if info.context is None:
            return as_usual(self)
        info.context[self.digest] = self
        return self.digest

    @model_validator(mode="wrap")
    @classmethod
    def _from_digest(cls, value: Any, as_usual: Callable[[Any], Any], info: ValidationInfo) -> Any:
        """The context is a `FindBulky`."""
        return (
            info.context(cls, value) if info.context and isinstance(value, str) else as_usual(value)
        )


FindBulky = Callable[[type[Bulky], str], Bulky]
