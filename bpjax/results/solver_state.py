"""The result of `solve`: where belief propagation ended, link by link."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from bpjax.network.network import Network
from bpjax.remarks import Remark, Rows, counted, texts
from bpjax.results.display import Printable
from bpjax.results.figures import json_ready

if TYPE_CHECKING:
    from pandas import DataFrame

STATES = ("blocked", "free", "used")
_TOTALS = ("satisfaction", "load", "unserved", "entropy")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SolverState(Printable):
    """The messages at which belief propagation ended, and what follows from them. It is an answer only if `converged`.

    The arrays follow the order of the network's links. Their three columns are blocked, free and used, and each row
    sums to 1. Where a user has a `count`, a row is the mean over its people.
    """

    network: Network
    marginals: Float[np.ndarray, "links 3"]
    """The probability that each link is blocked, free or used."""
    messages: Float[np.ndarray, "links 3"]
    """From each link's unit to its user."""
    user_messages: Float[np.ndarray, "links 3"]
    """From each link's user to its unit."""
    satisfaction: float
    load: float
    unserved: float
    entropy: float
    """The Bethe entropy: the log of the number of equilibria that carry the weight."""
    free_entropy: float
    """The log of the total weight. It ranks the fixed points, and equals `entropy` without a beta or a field."""
    converged: bool
    sweeps: int
    residual: float
    residuals: Float[np.ndarray, " sweeps"]
    """The largest change of a message at each sweep, before damping."""
    remarks: tuple[Remark, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return texts(self.remarks, "warning")

    @property
    def link_use(self) -> Float[np.ndarray, " links"]:
        """The expected number of people on each link."""
        return self.marginals[:, 2] * self.network.count[self.network.link_user]

    def to_dict(self) -> dict[str, Any]:
        """The totals, and how the solve went. The arrays of the links are in `to_frame`."""
        names = (*_TOTALS, "free_entropy", "converged", "sweeps", "residual", "warnings")
        remarks = [remark.to_dict() for remark in self.remarks]
        return json_ready({name: getattr(self, name) for name in names} | {"remarks": remarks})

    def to_frame(self) -> "DataFrame":
        """A row for each link: user, unit, the marginals, and the messages in both directions."""
        import pandas as pd

        network = self.network
        columns = {
            "user": np.array(network.user_ids, object)[network.link_user],
            "unit": np.array(network.unit_ids, object)[network.link_unit],
        }
        for prefix, array in (("", self.marginals), ("message_", self.messages), ("user_message_", self.user_messages)):
            columns |= {prefix + state: values for state, values in zip(STATES, array.T, strict=True)}
        return pd.DataFrame(columns)

    def _title(self) -> str:
        outcome = "Converged" if self.converged else "NOT CONVERGED, not an answer. Stopped"
        return f"{outcome} after {counted(self.sweeps, 'sweep')}, at a residual of {self.residual:.1e}"

    def _rows(self) -> Rows:
        return [("", "expected"), *((name, f"{getattr(self, name):,.2f}") for name in _TOTALS)]

    def _notes(self) -> list[str]:
        return list(map(str, self.remarks))
