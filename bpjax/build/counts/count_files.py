"""The files of a history, read block by block, so that a long one need not fit in memory as text."""

import glob
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bpjax.build.counts import header_rows, history_layout
from bpjax.build.counts.history_layout import Named, find_layout
from bpjax.build.links.matrix import numeric_share
from bpjax.build.places import id_columns, joined_ids
from bpjax.build.places.known_names import KnownNames
from bpjax.build.recipe import Recipe, Source
from bpjax.errors import InputError
from bpjax.remarks import counted, quote, some, suggest
from bpjax.tables import time_columns, unread_columns
from bpjax.tables.readings import Layout
from bpjax.tables.table import Table
from bpjax.tables.table_files import read_blocks, split_sheet


def paths_of(history: Any) -> list[str]:
    """The files that some paths and patterns stand for, each once. Empty for a data frame."""
    given = history if isinstance(history, list | tuple) else [history]
    paths = []
    for path in (os.fspath(each) for each in given if isinstance(each, str | os.PathLike)):
        file, part = split_sheet(path)
        if os.path.exists(file) or not any(mark in file for mark in "*?["):
            paths.append(path)
        elif matches := sorted(glob.glob(file, recursive=True)):
            paths += [match if part is None else f"{match}#{part}" for match in matches]
        else:
            raise InputError(f"No file matches {file}. Check the pattern and the folder.")
    return list({os.path.abspath(path): path for path in paths}.values())


@dataclass
class CountFiles:
    """The cells of a history. Only the first block is held."""

    sources: Sequence[Source]
    expected: list[str]
    """Headers that tell the header row from a title."""
    other_tables: list[Table]
    recipe: Recipe
    _rest: Iterator[Table] | None = None
    _seen: dict[str, dict[str, None]] = field(default_factory=dict)
    """Some values of each column that --where names."""

    @cached_property
    def first(self) -> Table:
        """The first block that has rows."""
        while self.sources:
            self._rest = self._blocks(self.sources[0])
            if (block := next(self._rest, None)) is not None:
                return block
            empty, *self.sources = self.sources
        for header, values in self._conditions.items():
            for value in values if self._seen else ():
                if value not in self._seen[header]:
                    hint = suggest(value, list(self._seen[header]))
                    raise InputError(f"--where: no row has {quote(value)} in column {quote(header)}. {hint}")
        if self._seen:
            raise InputError("No row of the history meets all conditions of --where together. Check them.")
        name = empty if isinstance(empty, str) else "The history frame"
        raise InputError(f"{name} has no rows below its header. Add at least one.")

    def by_file(self) -> Iterator[Iterator[Table]]:
        """The blocks of each file. It can be called again, and then reads the files again."""
        first, rest, self._rest = self.first, self._rest, None
        yield self._blocks(self.sources[0]) if rest is None else chain([first], rest)
        yield from map(self._blocks, self.sources[1:])

    def _blocks(self, source: Source) -> Iterator[Table]:
        """The blocks, with only the rows that --where keeps, and with a column for each id of several parts."""
        ids = [header for name, header in self.recipe.columns.items() if name in ("user", "unit", "place")]
        blocks = read_blocks(source, self.expected, self._holds_counts) if isinstance(source, str) else [_table(source)]
        for block in map(self._filtered, blocks):
            if len(block):
                joined = joined_ids.with_joined_ids(block, ids)
                joined_ids.mark_parts_as_used(joined, ids)
                yield joined

    @cached_property
    def _conditions(self) -> dict[str, list[str]]:
        values: dict[str, list[str]] = {}
        for header, _, value in (condition.partition("=") for condition in self.recipe.where or ()):
            values.setdefault(header.strip(), []).append(value.strip())
        return values

    def _filtered(self, block: Table) -> Table:
        kept = np.ones(len(block), bool)
        for header, values in self._conditions.items():
            column = block.require(header, remedy="Correct --where")
            cells = pc.utf8_trim_whitespace(block.cells(column))
            distinct = pc.utf8_trim_whitespace(block.distinct(column))
            present = distinct.filter(pc.is_in(distinct, pa.array(values, cells.type)))
            self._seen.setdefault(header, {}).update(dict.fromkeys([*distinct[:50].to_pylist(), *present.to_pylist()]))
            kept &= np.asarray(pc.is_in(cells, present))
            block.used.add(column)
        return block if kept.all() else replace(block, frame=block.frame[kept])

    def unmet_conditions(self) -> list[str]:
        """The conditions of --where that no row met. Call it once all is read."""
        pairs = ((header, value) for header, values in self._conditions.items() for value in values)
        return [f"{header}={value}" for header, value in pairs if value not in self._seen[header]]

    @cached_property
    def _names(self) -> set[str]:
        columns = ((table, column) for table in self.other_tables for column in range(min(len(table.headers), 50)))
        return {name for table, column in columns for name in id_columns.distinct_cells(table, column)}

    def _holds_counts(self, sheet: Table) -> bool:
        """Whether a sheet of a workbook has dates, and names something that the other tables name."""
        if not len(sheet):
            return False
        kinds = time_columns.times_in(time_columns.with_joined_parts(replace(sheet, used=set()), None))
        if not history_layout.dated_headers(sheet) and not {"stamp", "date"} & set(kinds.values()):
            return False
        cells = (id_columns.distinct_cells(sheet, column) for column in range(min(len(sheet.headers), 12)))
        return any(not self._names.isdisjoint(texts) for texts in (sheet.headers, *cells))


def open_counts(recipe: Recipe, given_headers: list[str], other_tables: list[Table]) -> CountFiles:
    sources: Sequence[Any] = paths_of(recipe.history) or [recipe.history]
    conditions = [condition.partition("=")[0] for condition in recipe.where or ()]
    files = CountFiles(sources, history_layout.HEADERS + given_headers + conditions, other_tables, recipe)
    _ = files.first
    return files


def _table(source: Any) -> Table:
    frame = source.to_frame("count") if isinstance(source, pd.Series) else source
    is_labelled = isinstance(frame, pd.DataFrame) and not any(frame.index.names)
    if is_labelled and (frame.index.dtype.kind not in "iu" or frame.columns.dtype.kind == "M"):
        frame = frame.reset_index(allow_duplicates=True)
    return Table.of(frame, "history")


@dataclass
class DescribedCounts:
    """A history's files, with what their columns mean."""

    files: CountFiles
    known: KnownNames
    named: Named
    first: Table = field(init=False)
    """The first block. It takes the remarks and the choices of all files."""
    layout: Layout = field(init=False)
    other_places: dict[str, None] = field(default_factory=dict)
    """The headers of columns of numbers in wide tables that are no known place."""
    _layouts: dict[tuple[str, ...], Layout] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.first, self.layout, self._is_cut = self._described(self.files.first, self.named)

    def blocks(self) -> Iterator[tuple[Table, Layout]]:
        """Every block with its layout, and with only the rows that hold data."""
        for index, blocks in enumerate(self.files.by_file()):
            if (block := next(blocks, None)) is None:
                continue
            described = (self.first, self.layout, self._is_cut) if index == 0 else self._of_later_file(block)
            table, layout, is_cut = described
            self._note_other_places(table, layout)
            yield header_rows.without_other_rows(table, layout), layout
            for more in blocks:
                if is_cut:
                    raise InputError(f"{table.source} is large, and holds two tables. Save each as a file of its own.")
                yield header_rows.without_other_rows(self._with_dates(more), layout), layout
            # Exports that come one a day would repeat each remark for every day.
            codes = {remark.code for remark in self.first.remarks}
            self.first.remarks.extend([remark for remark in table.remarks if remark.code not in codes])

    def _with_dates(self, block: Table) -> Table:
        return time_columns.with_joined_parts(block, self.named.time)

    def _described(self, block: Table, named: Named) -> tuple[Table, Layout, bool]:
        """The block with the columns that are added to it, its layout, and whether it was cut at a second table."""
        is_cut = False
        while True:
            table = self._with_dates(block)
            if (headers := tuple(table.headers)) not in self._layouts:
                # Parts of a date that were named are now one column, the first that was added.
                is_joined = named.time is not None and len(headers) > len(block.headers)
                time = headers[len(block.headers)] if is_joined else named.time
                self._layouts[headers] = find_layout(table, self.known, named._replace(time=time))
            layout = self._layouts[headers]
            if (start := header_rows.find_other_rows(table, layout).second_header) is None:
                return table, layout, is_cut
            block, is_cut = header_rows.table_with_places(block, layout, start, self.known), True

    def _of_later_file(self, block: Table) -> tuple[Table, Layout, bool]:
        """The layout of a later file.

        Its values must be under the same header as in the first file, since another column would be another quantity.
        """
        is_long = self.layout.place is not None and self.layout.time is not None and not self.layout.hours
        named = self.named._replace(value=self.first.headers[self.layout.counts[0]]) if is_long else self.named
        if is_long and self.named.value is None and block.find(header := str(named.value)) is None:
            raise InputError(
                f"{block.source} has no column {quote(header)}, which holds the values in {self.first.source}. "
                "All files of a history must have the same form. Export them with the same settings."
            )
        table, layout, is_cut = self._described(block, named)
        forms = [(each.place is None, len(each.time_columns), bool(each.hours)) for each in (layout, self.layout)]
        if forms[0] != forms[1]:
            raise InputError(
                f"{table.source} has its times or its places arranged differently from {self.first.source}. "
                "All files of a history must have the same form. Export them with the same settings."
            )
        return table, layout, is_cut

    def _note_other_places(self, table: Table, layout: Layout) -> None:
        if layout.place is None:
            taken = {*layout.counts, *layout.time_columns}
            columns = [column for column in unread_columns.unread(table) if column not in taken and table.keys[column]]
            columns = [column for column in columns if numeric_share(table, column) != 0]
            table.used.update(columns)
            self.other_places |= dict.fromkeys(table.headers[column] for column in columns)


def describe_counts(files: CountFiles, known: KnownNames, named: Named) -> DescribedCounts:
    entities = known.entities
    if entities.is_numbered and history_layout.names_row_numbers(files.first, len(entities.ids), named):
        known = KnownNames.of(entities, with_row_numbers=True)
        files.first.warn(
            "row_numbers_as_ids",
            f"{known.source} has no ids, so the places 0, 1, 2, ... of {files.first.name} are taken to be its rows, in "
            "their order. To be sure of that, give it a column 'id'.",
        )
    counts = DescribedCounts(files, known, named)
    _record_layout(counts.first, counts.layout, named)
    if len(files.sources) > 1:
        names = [quote(os.path.basename(str(source))) for source in files.sources]
        counts.first.note("several_files", f"The history is read from {counted(len(names), 'file')}: {some(names, 3)}.")
    return counts


def _record_layout(table: Table, layout: Layout, named: Named) -> None:
    """Record the layout as a remark, and as choices for the recipe."""
    times = [table.headers[column] for column in layout.time_columns]

    def can_be_named(column: int) -> bool:
        is_unique = bool(table.keys[column]) and table.headers.count(table.headers[column]) == 1
        return is_unique and column < table.own_columns

    if times and all(map(can_be_named, layout.time_columns)):
        table.choices["time_column"] = ",".join(times)
    if layout.place is not None and can_be_named(layout.place):
        table.choices["place_column"] = table.headers[layout.place]
    if layout.time is None:
        text = f"Each row of {table.name} is a place, and each column of numbers is a time."
    else:
        place = "" if layout.place is None else f" and place (column {quote(table.headers[layout.place])})"
        time = f"{'day' if layout.hours else 'time'} (column {' and '.join(map(quote, times))})"
        text = (
            f"Each row of {table.name} is read as one {time}{place}. To change that, give --time-column or "
            f"{named.place_flag}."
        )
    if layout.hours:
        first, last = (f"{quote(table.headers[layout.counts[at]])} is {layout.hours[at]}" for at in (0, -1))
        text += f" The columns of numbers are times of day: {first}, and {last}."
    table.note("history_layout", text)
