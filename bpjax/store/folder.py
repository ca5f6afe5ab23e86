"""A network's folder: three tables, and `network.json` for what they cannot hold."""

import dataclasses
import io
import json
import math
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.network.cutoff import Cutoff
from bpjax.network.history import History
from bpjax.network.network import Network
from bpjax.remarks import Level, Remark, announce, quote
from bpjax.store import old_remarks
from bpjax.tables import files, history_parquet, history_table, suspicious_rows, table_files, validation
from bpjax.tables.column_names import WATTS, free_header, is_taken
from bpjax.tables.files import PathLike
from bpjax.tables.network_tables import HEADERS, read_network
from bpjax.tables.reference_systems import in_one_system
from bpjax.tables.table import Table

FORMAT = 4
"""The newest format. It can say that a network was built from neighbours, and can hold the history as Parquet."""
_WITH_HISTORY = 3
"""Format 3 adds history.csv. Format 2 has only `network.json` beside its tables, and format 1 not even that."""
MANIFEST, HISTORY, LARGE_HISTORY = "network.json", "history.csv", "history.parquet"
_TABLES = tuple(f"{name}.csv" for name in HEADERS)
FILES = (*_TABLES, HISTORY, LARGE_HISTORY, MANIFEST)
_MOST_COUNTS_AS_CSV = {3: 5_000_000, 4: 100_000}
"""By the format that the network needs anyway. A larger history is saved as Parquet, which is many times as fast.

The limit is higher in format 3, because older releases can read that.
"""

_EDITED = Remark.note(
    "edited_tables", "The tables were edited after the network was saved, so the assumptions above may no longer hold."
)
_KINDS = {
    "resolution": (int, float),
    "assumptions": list,
    "remarks": list,
    "cutoff": dict,
    "from_neighbours": bool,
    "history": str,
    "guarded_ids": bool,
    "kept_columns": dict,
    "fingerprint": str,
}


def is_network_file(path: Path) -> bool:
    """Whether a folder would read a file of this name as a part of its network."""
    return path.name.lower() in {
        MANIFEST,
        HISTORY,
        LARGE_HISTORY,
        *(name + suffix for name in HEADERS for suffix in table_files.SUFFIXES),
    }


def load(path: PathLike, *, resolution: float | None = None) -> Network:
    """Read a network's folder.

    Args:
        path: The folder, with users.csv, units.csv and links.csv, and any history.
        resolution: The step that belief propagation rounds loads and capacities to, in place of the saved or automatic
            one.
    """
    folder = Path(path)
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder. Give the folder that holds users.csv, units.csv and links.csv, "
            "or make one with `bpjax build`."
        )
    manifest = _read_manifest(folder)
    if manifest.get("unfinished"):
        raise InputError(f"Saving {folder} was interrupted, so its tables may not match. Save it again.")
    parts = [table_files.read_table(_table_path(folder, name), headers) for name, headers in HEADERS.items()]
    if manifest.get("guarded_ids"):
        parts = list(map(_unguarded, parts))
    kept = {}
    for index, role in enumerate(("user", "unit")):
        parts[index], kept[role] = _set_aside(parts[index], manifest.get("kept_columns", {}).get(role))
    users, units = in_one_system(parts[:2], {})
    history_file = _history_file(manifest)
    values = read_network(users, units, parts[2], history_file is not None)
    if history_file is not None:
        values["history"] = _read_history(folder / history_file, values, bool(manifest.get("guarded_ids")))
    elif (folder / HISTORY).exists():
        entry = f'"history": "{HISTORY}"' if manifest.get("format") == FORMAT else f'"format": {_WITH_HISTORY}'
        remedy = f"To use it, put {{{entry}}} in {MANIFEST}. Otherwise move it out of the folder."
        announce([Remark.warning("unused_history", f"{folder / HISTORY} is not used. {remedy}")])
    if set(WATTS) <= set(kept["unit"]):
        text = f"The watts in {folder} were saved as text, and are not used. Build it again to use them."
        announce([Remark.note("watts_as_text", text)])
    for role, known in kept.items():
        for header, cells in values[f"{role}_columns"].items():
            known[free_header(header, role, known)] = cells
        values[f"{role}_columns"] = known
    roles = ("unit",) if manifest.get("from_neighbours") else ("user", "unit")  # the users then have the units' ids
    near = [remark for role in roles for remark in suspicious_rows.about_ids(values[f"{role}_ids"], role)]
    for area, other in list(suspicious_rows.area_spellings(values["user_columns"].get("area", ())).items())[:1]:
        text = f"{quote(area)} and {quote(other)} are different areas. If they are one, spell it one way."
        near.append(Remark.warning("similar_areas", text))
    saved, cutoff = _saved_remarks(manifest, folder / MANIFEST)
    # Older releases worded some remarks in lower case, and gave them no code.
    said = {remark.text.lower() for remark in saved}
    announce(remark for remark in values["assumptions"] + near if remark.text.lower() not in said)
    values["assumptions"] = saved + [remark for remark in values["assumptions"] if remark.text.lower() not in said]
    values |= {"cutoff": cutoff, "from_neighbours": manifest.get("from_neighbours", False)}
    network = Network.from_arrays(**values, resolution=manifest.get("resolution"))
    if "fingerprint" in manifest and manifest["fingerprint"] != network.fingerprint:
        others = [remark for remark in network.given_remarks if remark.code != _EDITED.code]
        network = network.replace(assumptions=[*others, _EDITED])
    return network if resolution is None else network.replace(resolution=resolution)


def _saved_remarks(manifest: dict[str, Any], path: Path) -> tuple[list[Remark], Cutoff | None]:
    sentences = list(map(str, manifest.get("assumptions", [])))
    if "remarks" not in manifest and "cutoff" not in manifest:
        return list(map(old_remarks.remark_of, sentences)), old_remarks.cutoff_of(sentences)
    remarks = []
    for entry in manifest.get("remarks", []):
        match entry:
            case {"code": str(code), "level": level, "text": str(text)} if level in get_args(Level):
                remarks.append(Remark(code, level, text))
            case _:
                raise InputError(f'{path}: "remarks" cannot hold {quote(entry)}. Correct or delete it.')
    match manifest.get("cutoff"):
        case None:
            return remarks, None
        case {
            "nearest": int(nearest),
            "max_distance": int() | float() | None as farthest,
            "by_places": bool(by_places),
        }:
            return remarks, Cutoff(nearest, math.inf if farthest is None else farthest, by_places)
        case other:
            raise InputError(f'{path}: "cutoff" cannot be {quote(other)}. Correct or delete it.')


def _history_file(manifest: Mapping[str, Any]) -> str | None:
    """The name of the file that holds a saved network's history."""
    if manifest.get("format") == _WITH_HISTORY:
        return HISTORY
    return manifest.get("history") if manifest.get("format") == FORMAT else None


def _read_history(path: Path, values: dict[str, Any], guarded: bool) -> History:
    packed = path.with_name(f"{HISTORY}.gz")
    if not path.exists() and path.name == HISTORY and packed.exists():
        path = packed
    if not path.is_file():
        raise InputError(f"{path} is missing. Put it back, or build the network again.")
    if path.name == LARGE_HISTORY:
        times, counts = history_parquet.read_history(path, values["user_ids"])
        values["assumptions"] += history_table.about_stale_presence(values, counts)
        return History(times, counts)
    return History(*history_table.add_history(values, table_files.read_blocks(path, history_table.HEADERS), guarded))


def save(network: Network, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a network's folder, whole or not at all.

    Args:
        network: The network.
        path: The folder. Other files in it are left alone.
        overwrite: Whether to replace a different network that is already there.
    """
    save_with(network, Path(path), overwrite, {})


def save_with(network: Network, folder: Path, overwrite: bool, beside: Mapping[str, bytes]) -> None:
    """`save`, with some more files in the folder."""
    kept = network.user_columns, network.unit_columns, ()
    content = dict(zip(_TABLES, map(table_files.csv_bytes, network.to_frames(measures=True), kept), strict=True))
    manifest, history_file = _manifest(network), _history_file_for(network)
    if network.from_neighbours or history_file == LARGE_HISTORY:
        manifest = {"format": FORMAT, "from_neighbours": network.from_neighbours, "history": history_file, **manifest}
    elif manifest or history_file:
        manifest = {"format": _WITH_HISTORY if history_file else 2, **manifest}
    if manifest:
        content[MANIFEST] = json.dumps(manifest, indent=2).encode() + b"\n"
    for name, data in content.items():
        size_limits.check_size(
            len(data), size_limits.MAX_FILE_BYTES, f"bytes for {name}", "Use shorter ids, or fewer links."
        )
    # The manifest goes last, as it ends the mark of an unfinished save.
    written: dict[str, Iterable[bytes]] = {history_file: _history_bytes(network)} if history_file else {}
    written |= {name: [data] for name, data in {**beside, **content}.items()}
    with files.explained(folder):
        if not folder.exists():
            _create(folder, written)
        elif _needs_writing(folder, network, content, overwrite):
            _replace(folder, written, manifest.get("format", 2))
        else:
            for name, data in beside.items():
                files.write_whole(folder / name, data)


def _replace(folder: Path, written: Mapping[str, Iterable[bytes]], version: int) -> None:
    """Several files cannot be replaced at once, so the folder is marked as unfinished until all are in place."""
    old = _read_manifest(folder)
    mark = {"format": max(version, old.get("format", 2)), "unfinished": True}
    with files.staged({folder / name: data for name, data in written.items()}):
        files.write_whole(folder / MANIFEST, json.dumps(mark))
        for name in _own_histories(old) - set(written):
            (folder / name).unlink(missing_ok=True)
    if MANIFEST not in written:
        (folder / MANIFEST).unlink()


def _own_histories(manifest: Mapping[str, Any]) -> set[str]:
    """The files of history that an earlier save may have left in the folder."""
    if manifest.get("unfinished") and manifest["format"] == FORMAT:
        return {HISTORY, LARGE_HISTORY}
    return {name for name in [_history_file(manifest)] if name}


def _history_file_for(network: Network) -> str | None:
    if network.history is None:
        return None
    most = _MOST_COUNTS_AS_CSV[FORMAT if network.from_neighbours else _WITH_HISTORY]
    return LARGE_HISTORY if network.history.counts.size > most else HISTORY


def _history_bytes(network: Network) -> Iterator[bytes]:
    if (history := network.history) is None:
        return
    if _history_file_for(network) == LARGE_HISTORY:
        yield history_parquet.history_bytes(history.times, history.counts, network.user_ids)
    else:
        yield from history_table.write_history(history.times, history.counts, network.user_ids)


def _create(folder: Path, content: Mapping[str, Iterable[bytes]]) -> None:
    draft = files.temporary_name(folder)
    try:
        draft.mkdir(parents=True)
        for name, data in content.items():
            files.write_synced(draft / name, data)
        files.move(draft, folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _needs_writing(folder: Path, network: Network, content: dict[str, bytes], overwrite: bool) -> bool:
    """False if the folder holds this content already. Refuses to replace what it should not."""
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder to save the network in.")
    found = [path for name in HEADERS for path in _table_paths(folder, name)]
    manifest = _read_manifest(folder)
    for name in {HISTORY, f"{HISTORY}.gz", _history_file_for(network) or HISTORY} - _own_histories(manifest):
        if (path := folder / name).exists():
            raise InputError(f"{path} is in the way, and bpjax did not save it. Move it, or choose another folder.")
    if manifest.get("unfinished") or not (found or manifest):
        return True
    is_network = bool(manifest) or len(found) == len(HEADERS)
    for path in found:
        if path.name not in FILES or not is_network:
            raise InputError(f"{path} is in the way, and is not part of a saved network. Choose another folder.")
    old = {name: files.read_bytes(folder / name) for name in (*_TABLES, MANIFEST) if (folder / name).exists()}
    # The same tables are the same network, however the assumptions are worded.
    same = all(_same_table(old.get(name), content[name], name) for name in _TABLES) and all(
        (manifest.get(key) or None) == (json.loads(content.get(MANIFEST, b"{}")).get(key) or None)
        for key in ("resolution", "guarded_ids", "from_neighbours")
    )
    same = same and _same_history(folder / (_history_file(manifest) or HISTORY), network)
    if not same and not overwrite:
        raise InputError(f"{folder} holds a different network. Choose another folder, or replace it with --force.")
    return not same or old != content


def _same_history(path: Path, network: Network) -> bool:
    if (history := network.history) is None or not path.exists():
        return history is None and not path.exists()
    if path.name == LARGE_HISTORY:
        # Its bytes depend on the version of pyarrow, so the values are compared.
        with suppress(InputError):
            times, counts = history_parquet.read_history(path, network.user_ids)
            return np.array_equal(times, history.times) and np.array_equal(counts, history.counts, equal_nan=True)
        return False
    with path.open("rb") as file:
        blocks = history_table.write_history(history.times, history.counts, network.user_ids)
        return all(file.read(len(block)) == block for block in blocks) and not file.read(1)


def _same_table(old: bytes | None, new: bytes, name: str) -> bool:
    """Or the same with more columns that no result depends on, so that writing it loses nothing."""
    if old is None or old == new:
        return old == new
    try:
        was, now = (pd.read_csv(io.BytesIO(data), dtype=str, keep_default_na=False) for data in (old, new))
    except ValueError:
        return False
    added = [header for header in now if header not in was]
    if name == "links.csv":
        is_harmless = set(added) <= {"distance", "signal"}
    else:
        is_harmless = not any(is_taken(header, name.removesuffix("s.csv")) for header in added)
    return is_harmless and now.drop(columns=added).sort_index(axis=1).equals(was.sort_index(axis=1))


def _manifest(network: Network) -> dict[str, Any]:
    kept = {"user": network.user_columns, "unit": network.unit_columns}
    entries = {
        "resolution": network.given_resolution,
        "assumptions": network.given_assumptions,  # for older releases
        "remarks": [remark.to_dict() for remark in network.given_remarks],
        "cutoff": network.cutoff and _cutoff_entry(network.cutoff),
        "fingerprint": network.given_assumptions and network.fingerprint,
        "guarded_ids": any(map(table_files.needs_guard, network.user_ids + network.unit_ids)),
        "kept_columns": {role: list(headers) for role, headers in kept.items() if headers},
    }
    return {key: value for key, value in entries.items() if value}


def _cutoff_entry(cutoff: Cutoff) -> dict[str, Any]:
    return cutoff._asdict() | {"max_distance": cutoff.max_distance if math.isfinite(cutoff.max_distance) else None}


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.exists():
        return {}
    manifest = files.parse_json(files.read_bytes(path, size_limits.MAX_LINE_BYTES), path)
    version = manifest.get("format") if isinstance(manifest, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f'{path} has no "format" number, so bpjax did not write it. Move it out of the folder.')
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, and this bpjax reads up to {FORMAT}. Upgrade bpjax.")
    manifest = {key: value for key, value in manifest.items() if value is not None}
    for key, kind in _KINDS.items():
        if key in manifest and not isinstance(manifest[key], kind):  # type: ignore[arg-type]
            raise InputError(f'{path}: "{key}" cannot be {quote(manifest[key])}. Correct or delete it.')
    if manifest.get("history", HISTORY) not in (HISTORY, LARGE_HISTORY):
        raise InputError(f'{path}: "history" must be "{HISTORY}" or "{LARGE_HISTORY}". Correct it.')
    if "resolution" in manifest:
        validation.as_number("resolution", manifest["resolution"], f'{path}: "resolution"')
    return manifest


def _table_paths(folder: Path, name: str) -> list[Path]:
    names = {name + suffix for suffix in table_files.SUFFIXES}
    return sorted(path for path in folder.iterdir() if path.name.lower() in names)


def _table_path(folder: Path, name: str) -> Path:
    found = _table_paths(folder, name) or list(folder.glob(f"{name}.csv.gz"))
    if not found:
        raise InputError(
            f"{folder / name}.csv is missing. A network's folder holds users.csv, units.csv and links.csv. "
            "Add it, or make the folder with `bpjax build`."
        )
    if len(found) > 1:
        raise InputError(
            f"{folder} has both {found[0].name} and {found[1].name}. Remove the one that should not be read."
        )
    return found[0]


def _set_aside(table: Table, headers: Any) -> tuple[Table, dict[str, Any]]:
    """The table without the columns that `save` wrote as text, whose decimal marks say nothing of the others'."""
    names = table_files.unguard(pd.Series(table.headers, dtype=str)).tolist()
    aside = [column for column, name in enumerate(names) if isinstance(headers, list) and name in headers]
    if not aside or table.geometry is not None:
        return table, {}
    kept = {names[column]: table_files.unguard(table.cells(column).to_pandas()).tolist() for column in aside}
    others = [column for column in range(len(names)) if column not in aside]
    return dataclasses.replace(table, frame=table.frame.iloc[:, others]), kept


def _unguarded(table: Table) -> Table:
    frame = table.frame.copy()
    for column in map(table.find, ("id", "user", "unit")):
        if column is not None:
            frame.isetitem(column, table_files.unguard(table.text(column)).array)
    return dataclasses.replace(table, frame=frame)
