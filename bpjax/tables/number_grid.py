"""Many columns of numbers at once."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bpjax.errors import InputError
from bpjax.tables.table import Table
from bpjax.tables.validation import check_range


def read_grid(table: Table, columns: Sequence[int], quantity: str) -> np.ndarray:
    """[rows, columns], as `Table.numbers` reads each with gaps, but fast, and with one decimal mark for all."""
    table.used.update(columns)
    with suppress(InputError):
        values = _at_once(table, columns, quantity)
        check_range(quantity, values[~np.isnan(values)], str)
        return values
    # The slow way names the bad cell, and lets other columns decide an ambiguous decimal mark.
    return np.column_stack([table.numbers(column, quantity, gaps=True) for column in columns])


def _at_once(table: Table, columns: Sequence[int], quantity: str) -> np.ndarray:
    frame = table.frame.iloc[:, list(columns)]
    if all(kind == np.float64 or kind.kind in "iu" for kind in frame.dtypes):
        values = frame.to_numpy(np.float64, na_value=np.nan)
        return np.where(np.isinf(values), np.nan, values)
    cells = pa.concat_arrays([table.cells(column, ".17e") for column in columns])
    if table.decimal_mark == ".":
        with suppress(pa.ArrowInvalid):
            plain = pc.cast(pc.if_else(pc.equal(cells, ""), None, cells), pa.float64()).to_numpy(zero_copy_only=False)
            return np.where(np.isinf(plain), np.nan, plain).reshape(len(columns), -1).T
    encoded = cells.dictionary_encode()
    distinct = Table(pd.DataFrame({"": encoded.dictionary.to_pandas()}), table.source, decimal_mark=None)
    return distinct.numbers(0, quantity, gaps=True)[encoded.indices.to_numpy()].reshape(len(columns), -1).T
