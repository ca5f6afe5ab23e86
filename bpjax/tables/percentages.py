"""Columns of counts whose cells may carry a percent sign."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from bpjax.errors import InputError
from bpjax.remarks import quote
from bpjax.tables.number_grid import read_grid
from bpjax.tables.table import Table


@dataclass
class CountReader:
    """Reads the counts of one block after another, and remembers whether they had percent signs."""

    quantity: str = "recorded"
    """The rule for the values. It is "utilisation" if they are known to be in percent."""
    takes_percent: bool = False
    first_signed: str | None = None
    """Where the first cell with a percent sign is."""
    _first_bare: str | None = None

    def read(self, block: Table, columns: Sequence[int]) -> np.ndarray:
        """[rows, columns]. 43% is read as 43."""
        signed = self._signed(block, columns) if self.takes_percent else np.zeros((1, 1), bool)
        values = read_grid(block, columns, "utilisation" if signed.any() else self.quantity)
        if signed.any() and self.first_signed is None:
            self.first_signed = _first_cell(block, columns, signed)
        if self.takes_percent and self._first_bare is None:
            # Beside 43%, a bare 0.43 is probably a spreadsheet's cell that has lost its format.
            bare = ~signed & (values > 0)
            if self.quantity == "utilisation":
                bare &= values <= 1
            self._first_bare = _first_cell(block, columns, bare) if bare.any() else None
        if self.first_signed and self._first_bare:
            raise InputError(f"{self._first_bare}, but {self.first_signed}. Write all the values with a percent sign.")
        return values

    @staticmethod
    def _signed(block: Table, columns: Sequence[int]) -> np.ndarray:
        signed, kinds = np.zeros((len(block), len(columns)), bool), block.frame.dtypes.tolist()
        for index, column in enumerate(columns):
            if kinds[column].kind not in "iuf":
                signed[:, index] = pc.match_substring(block.cells(column), "%")
        return signed


def _first_cell(block: Table, columns: Sequence[int], marked: np.ndarray) -> str:
    row, index = divmod(int(marked.argmax()), len(columns))
    return f"{block.where(columns[index])(row)} is {quote(block.cells(columns[index])[row].as_py())}"
