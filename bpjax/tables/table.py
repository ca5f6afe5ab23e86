"""A table that finds its columns by name, and says where a bad cell is."""

import os
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bpjax.errors import InputError
from bpjax.remarks import Remark, quote, suggest
from bpjax.tables import spelling
from bpjax.tables.column_names import header_key
from bpjax.tables.validation import RULES, Where, check_range


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as their source holds them. The frame's index has the row numbers that messages give.

    Columns are passed around by position, since headers may repeat.
    """

    frame: pd.DataFrame
    source: str
    row_word: str = "row"
    decimal_mark: str | None = "."
    """How to read 1.234 if no other number in the table tells. None refuses to guess."""
    remarks: list[Remark] = field(default_factory=list)
    """What the user should know about how the table was read."""
    used: set[int] = field(default_factory=set)
    """The columns that were read so far."""
    hidden: frozenset[int] = frozenset()
    """Columns that `find` passes over, since the shapes or the sessions take their place."""
    geometry: int | None = None
    """The column of shapes, where the format declares one."""
    crs: str | None = None
    """The reference system of `geometry`, or of x and y once they are taken from it."""
    keeps_flat: bool = False
    """Whether projected x and y stay as they are, unless another table needs them in degrees."""
    added_columns: int = 0
    """How many columns at the end were worked out from the others."""
    choices: dict[str, Any] = field(default_factory=dict)
    """What was guessed about this table, under the names of the options that could have said it."""

    @classmethod
    def of(cls, frame: pd.DataFrame, name: str) -> "Table":
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"The {name} must be a pandas data frame, not a {type(frame).__name__}.")
        if named := [level for level in frame.index.names if level and level not in frame.columns]:
            frame = frame.reset_index(named)
        shapes = [column for column, kind in enumerate(frame.dtypes) if kind.name == "geometry"]
        if not shapes:
            return cls(frame, f"the {name} frame")
        active = getattr(frame, "active_geometry_name", None)
        column = next((column for column in shapes if frame.columns[column] == active), shapes[0])
        crs = frame.iloc[:, column].array.crs
        return cls(pd.DataFrame(frame), f"the {name} frame", geometry=column, crs=crs and crs.to_wkt())

    def with_columns(self, columns: dict[str, Any], **changes: Any) -> "Table":
        """More columns at the end. The copy shares `used` and `remarks`."""
        frame = self.frame.copy(deep=False)
        for name, values in columns.items():
            frame.insert(frame.shape[1], name, values, allow_duplicates=True)
        return replace(self, frame=frame, added_columns=self.added_columns + len(columns), **changes)

    def with_cells(self, column: int, cells: pd.Series) -> "Table":
        """Other text in one column. The copy shares `used` and `remarks`."""
        frame = self.frame.copy(deep=False)
        frame.isetitem(column, pd.array(cells, "string"))
        return replace(self, frame=frame)

    @property
    def name(self) -> str:
        """The source without its folder, for sentences that are saved with a network."""
        return os.path.basename(self.source)

    @property
    def own_columns(self) -> int:
        """How many columns come from the source."""
        return len(self.headers) - self.added_columns

    def warn(self, code: str, text: str) -> None:
        self.remarks.append(Remark.warning(code, text))

    def note(self, code: str, text: str) -> None:
        self.remarks.append(Remark.note(code, text))

    def assume(self, code: str, text: str) -> None:
        self.remarks.append(Remark.assumption(code, text))

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def headers(self) -> list[str]:
        return [str(name).strip() for name in self.frame.columns]

    @cached_property
    def keys(self) -> list[str]:
        return ["" if column in self.hidden else header_key(header) for column, header in enumerate(self.headers)]

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the table has."""
        for name in names:
            wanted = header_key(name)
            found = [column for column, key in enumerate(self.keys) if key and key == wanted]
            found = [column for column in found if self.headers[column] == name] or found
            if len(found) > 1:
                both = " and ".join(quote(self.headers[column]) for column in found[:2])
                raise InputError(f"{self.source} has two columns for {quote(name)}: {both}. Rename one.")
            if found:
                return found[0]
        return None

    def require(self, *names: str, remedy: str = "Add it to the header row") -> int:
        column = self.find(*names)
        if column is None:
            self.require_header()
            hint = suggest(names[0], self.headers)
            raise InputError(f"{self.source} has no column {quote(names[0])}. {remedy}. {hint}")
        return column

    def require_header(self) -> None:
        """Where a column is not found, the cause may be that the first row is data already."""
        numeric = [bool(re.fullmatch(r"[+-]?\d+([.,]\d+)?", header)) for header in self.headers]
        decimals = sum(not header.isdigit() for header in compress(self.headers, numeric))
        repeated = any(set(filter(None, self.headers)) & set(self.labels(row)) for row in range(min(len(self), 20)))
        if any(numeric) and (2 * sum(numeric) >= len(numeric) or decimals > 1 or repeated):
            raise InputError(
                f"{self.source} seems to have no header row: it starts with {', '.join(map(quote, self.headers[:8]))}. "
                "Add a first row that names the columns."
            )

    def row(self, index: int) -> str:
        total = " (delete it if it is a total)" if any(map(spelling.says_total, self.labels(index))) else ""
        return f"{self.source}, {self.row_word} {self.frame.index[index]}{total}"

    def labels(self, index: int) -> list[str]:
        """The cells of a row that hold text."""
        return [cell for cell in self.frame.iloc[index].tolist() if isinstance(cell, str)]

    def where(self, column: int) -> Where:
        return lambda index: f"{self.row(index)}, column {quote(self.headers[column])}"

    def text(self, column: int) -> pd.Series:
        """The cells as typed. None may be empty."""
        self.used.add(column)
        cells = self.cells(column)
        is_empty = pc.or_(pc.equal(pc.utf8_trim_whitespace(cells), ""), pc.equal(cells, spelling.NO_VALUE))
        self.refuse(is_empty, column, "Fill it in, or delete the row")
        return cells.to_pandas()

    def numbers(self, column: int, quantity: str = "number", *, gaps: bool = False) -> np.ndarray:
        """The cells as floats, checked against the rule for `quantity`. With `gaps`, a missing one is NaN."""
        self.used.add(column)
        rule = RULES[quantity]
        # With an exponent, a number that was stored as one cannot be taken for thousands.
        typed = spelling.in_digits(self.cells(column, ".17e"), quantity)
        if gaps:
            missing = spelling.is_gap(typed)
            typed = pc.if_else(missing, "0", typed)
        cells = spelling.tidy(typed)
        readable = spelling.readable(cells)
        self.refuse(~(readable["."] | readable[","]), column, f"{rule.remedy}, with no other text")
        if pd.api.types.is_numeric_dtype(self.frame.dtypes.iloc[column]):
            marks = ["."]
        else:
            marks = [mark for mark in ".," if readable[mark].all()]
        if not marks:
            usual = max(".,", key=lambda mark: readable[mark].sum())
            self.refuse(~readable[usual], column, f"Use the decimal mark of the other rows, {usual!r}")
        values, *others = (spelling.parse(cells, mark).to_numpy() for mark in marks)
        if others and (values != others[0]).any():
            values = self._settle(column, values, others[0], small=rule.high < 1000)

        percent = pc.match_substring(typed, "%").to_numpy(zero_copy_only=False)
        if rule.percent:
            values = self._as_shares(column, values, percent)
        else:
            self.refuse(percent, column, "This column cannot hold percentages. Give the amount")
        check_range(quantity, values, self.where(column))
        return np.where(np.asarray(missing), np.nan, values) if gaps else values

    def _as_shares(self, column: int, values: np.ndarray, percent: np.ndarray) -> np.ndarray:
        if "%" in self.headers[column]:
            if 0 < (largest := values[~percent].max(initial=0)) <= 1:
                self.warn(
                    "small_percentages",
                    f"Column {quote(self.headers[column])} of {self.name} is in percent by its header, so "
                    f"{largest:g} is read as {largest:g}%. If it means {100 * largest:g}%, take % out of the header.",
                )
            percent = np.ones_like(percent)
        values = values.copy()
        values[percent] = list(map(spelling.as_share, values[percent].tolist()))
        return values

    def _settle(self, column: int, by_point: np.ndarray, by_comma: np.ndarray, small: bool) -> np.ndarray:
        """Choose between the two readings of cells such as 1,234."""
        if small:
            return np.where(np.abs(by_point) < np.abs(by_comma), by_point, by_comma)
        marks = self.marks_in_use
        if not marks and self.decimal_mark and (np.abs(by_point) <= np.abs(by_comma)).all():
            marks = {self.decimal_mark}
        if len(marks) != 1:
            remedy = "That may be thousands or decimals. Write thousands with no separator, or add a fourth decimal"
            self.refuse(by_point != by_comma, column, remedy)
        return by_point if marks == {"."} else by_comma

    @cached_property
    def marks_in_use(self) -> set[str]:
        """The decimal marks of the columns that leave no doubt."""
        sample, found = Table(self.frame.head(1000), self.source), set()
        for column, header in enumerate(self.headers):
            series = sample.frame.iloc[:, column]
            is_text = pd.api.types.is_string_dtype(getattr(series.dtype, "categories", series))
            if is_text and header_key(header) not in ("id", "user", "unit"):
                readable = spelling.readable(spelling.tidy(sample.cells(column)))
                if len(marks := [mark for mark in ".," if readable[mark].all()]) == 1:
                    found.add(marks[0])
        return found

    def cells(self, column: int, float_format: str = "") -> pa.Array:
        """The cells as text, unchecked. Looking at them does not count as using them."""
        series = self.frame.iloc[:, column]
        try:
            if series.dtype.kind in "iu" or isinstance(series.dtype, pd.StringDtype):
                cells = pa.array(series)
            elif series.dtype.kind == "f" and float_format:
                cells = pa.array(series)  # Arrow prints a float32 0.3 as 0.3
            elif isinstance(series.dtype, pd.CategoricalDtype):
                known = Table(series.cat.categories.to_frame(), self.source).cells(0, float_format)
                cells = known.take(pa.array(series.cat.codes.to_numpy(), mask=series.isna().to_numpy()))
            else:
                missing = series.isna().tolist()
                values = zip(series.tolist(), missing, strict=True)
                cells = pa.array(["" if gap else cell_text(value, float_format) for value, gap in values])
            cells = pc.cast(cells, pa.large_string()).fill_null("")
        except (UnicodeError, pa.ArrowException):
            raise InputError(
                f"{self.source}: column {quote(self.headers[column])} is neither text nor numbers. Export it again."
            ) from None
        return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells

    def distinct(self, column: int) -> pa.Array:
        """Each text of a column once. A column of categories may have more than its rows use."""
        series = self.frame.iloc[:, column]
        if isinstance(series.dtype, pd.CategoricalDtype) and not series.hasnans:
            return Table(series.cat.categories.to_frame(), self.source).cells(0)
        return self.cells(column).unique()

    def refuse(self, bad: np.ndarray | pa.Array, column: int, remedy: str) -> None:
        if (rows := np.flatnonzero(np.asarray(bad))).size:
            cell = self.cells(column)[rows[0]].as_py()
            shown = quote(cell) if cell.strip() else "empty"
            if cell == spelling.NO_VALUE:
                shown, remedy = cell.strip("()"), "Open the workbook in a spreadsheet program, and save it again"
            raise InputError(f"{self.where(column)(rows[0])} is {shown}. {remedy}.")


def cell_text(value: object, float_format: str = "") -> str:
    if isinstance(value, float):
        # Spreadsheets and data frames hold the id 7 as 7.0.
        return str(int(value)) if value.is_integer() else format(value, float_format)
    return "" if value is None else str(value)
