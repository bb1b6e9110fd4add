"""Fixed-size records for compiled loops, each declared once for numpy, numba and mypy.

A record reaches a compiled function as one pointer, where a tuple of arrays is copied field by
field. That makes small functions several times cheaper to call and to compile. Pages of a record
that a call does not use are never touched, so its size costs no memory.
"""

from inspect import get_annotations
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Protocol,
    Self,
    TypeVar,
    cast,
    get_args,
    get_origin,
)

import numpy as np
from numpy.typing import NDArray

from quayplan.search import Floats, Ints
from quayplan_solvers.random_stream import RandomStream

# An unsigned index spares numba its check for a negative one.
Index = Annotated[int, "unsigned"]
Indices = NDArray[np.uint32]
Int32 = Annotated[int, "32 bits"]
Int32s = NDArray[np.int32]
Int16s = NDArray[np.int16]

_NUMPY_TYPES: dict[object, type] = {
    bool: np.bool,
    int: np.int64,
    float: np.float64,
    Index: np.uint32,
    Int32: np.int32,
    Ints: np.int64,
    Floats: np.float64,
    Indices: np.uint32,
    Int32s: np.int32,
    Int16s: np.int16,
    RandomStream: np.uint64,
}

if TYPE_CHECKING:  # With numpy's base, mypy would let `record["any name"]` pass.
    _Base = object
else:
    _Base = np.void


class CompiledRecord(_Base):
    """A subclass annotates its fields, and gives those that are arrays a shape with `array`.

    Python and compiled code both reach the fields as attributes.
    """

    numpy_type: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        fields = []
        for name, annotation in get_annotations(cls).items():
            fields.append((name, _field_type(annotation), vars(cls).get(name, ())))
            setattr(cls, name, _field_property(name))
        cls.numpy_type = np.dtype((cls, np.dtype(fields, align=True)))

    @classmethod
    def zeros(cls) -> Self:
        return cast(Self, np.zeros(1, cls.numpy_type)[0])


R_co = TypeVar("R_co", bound=CompiledRecord, covariant=True)


class Records(Protocol[R_co]):
    """The type of a field that is an array of records."""

    def __getitem__(self, index: int | np.integer | tuple[int, int], /) -> R_co: ...


def array(*shape: int) -> Any:
    """Gives a field its shape, as in `start: Ints = array(100)`."""
    return shape


def _field_type(annotation: Any) -> Any:
    if get_origin(annotation) is Records:
        (annotation,) = get_args(annotation)
    return _NUMPY_TYPES.get(annotation) or annotation.numpy_type


def _field_property(name: str) -> property:
    def write(record: np.void, value: Any) -> None:
        record[name] = value

    return property(lambda record: record[name], write)
