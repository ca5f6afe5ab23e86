"""What goes into the kernel and what comes out, in NumPy. Each problem has a lane, and lanes are the first axis."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from bpjax.bp.solve import TOLERANCE

Messages = Float[np.ndarray, "lanes 2 ranks users"]

_AXES = {"presence": 1, "x": 1, "start": 3, "field": 2}
"""The axes that one lane of a field has. The other fields hold one number for a lane."""


class Problems(NamedTuple):
    """In padded sizes. A field may also hold one value for all lanes."""

    presence: Float[np.ndarray, "*lanes users"]
    x: Float[np.ndarray, "*lanes units"]
    start: Float[np.ndarray, "*lanes 2 ranks users"]
    damping: Any
    accelerate_below: Any
    tolerance: Any
    max_sweeps: Any
    field: Any = 0.0
    """[*lanes, ranks, users]. It is added to the solver's own field on the links."""

    @classmethod
    def axes(cls) -> list[int]:
        return [_AXES.get(name, 0) for name in cls._fields]

    def pick(self, index: Any) -> "Problems":
        fields = {name: np.asarray(value) for name, value in self._asdict().items()}
        return Problems(**{n: field[index] if field.ndim > _AXES.get(n, 0) else field for n, field in fields.items()})

    def filled(self, count: int, size: int, dtype: np.dtype) -> "Problems":
        """These `count` lanes written out in full, and padded to `size` with lanes that get no sweep."""
        fields = {}
        for name, value in self._asdict().items():
            array = fields[name] = np.empty((size, *value.shape[value.ndim - _AXES.get(name, 0) :]), dtype)
            array[:count] = value
            array[count:] = array[0]
        fields["max_sweeps"] = np.where(np.arange(size) < count, fields["max_sweeps"], 0).astype(np.int32)
        return Problems(**fields)


class Solutions(NamedTuple):
    """A `Solution` in NumPy, with a lane for each problem."""

    messages: Float[np.ndarray, "lanes 2 ranks users"]
    replies: Float[np.ndarray, "lanes 2 ranks users"]
    link_use: Float[np.ndarray, "lanes ranks users"]
    unserved: Float[np.ndarray, "lanes users"]
    log_present: Float[np.ndarray, "lanes users"]
    entropy: Float[np.ndarray, " lanes"]
    user_entropy: Float[np.ndarray, "lanes users"]
    unit_entropy: Float[np.ndarray, "lanes places"]
    residual: Float[np.ndarray, " lanes"]
    sweeps: Int[np.ndarray, " lanes"]
    trace: Float[np.ndarray, "lanes trace"]

    def pick(self, index: Any) -> "Solutions":
        return Solutions(*(field[index] for field in self))

    def put(self, index: Any, lanes: "Solutions") -> None:
        for field, values in zip(self, lanes, strict=True):
            field[index] = values

    def after(self, earlier: "Solutions") -> "Solutions":
        """These lanes, with the sweeps and residuals of the run that they went on from put first."""
        sweep = np.arange(self.trace.shape[1]) - earlier.sweeps[:, None]
        trace = np.where(sweep < 0, earlier.trace, np.take_along_axis(self.trace, np.maximum(sweep, 0), 1))
        return self._replace(sweeps=earlier.sweeps + self.sweeps, trace=trace)

    def least(self) -> Float[np.ndarray, " lanes"]:
        """The smallest m(blocked) + m(free)."""
        return self.messages[:, 1].min((1, 2))

    def converged(self, tolerance: Any = TOLERANCE) -> Bool[np.ndarray, " lanes"]:
        return (self.residual <= tolerance) & np.isfinite(self.entropy)


def joined(parts: Sequence[Sequence[np.ndarray]]) -> Solutions:
    return Solutions(*map(np.concatenate, zip(*parts, strict=True)))
