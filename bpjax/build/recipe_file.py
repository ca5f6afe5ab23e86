"""A recipe as TOML. The `build` command writes one with each network, and `--recipe` reads it."""

import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bpjax import size_limits
from bpjax.build.recipe import COLUMNS, OPTIONS, SOURCES, Recipe
from bpjax.errors import InputError
from bpjax.remarks import quote, suggest
from bpjax.tables import files
from bpjax.tables.column_names import header_key
from bpjax.tables.delimited import detect_encoding

NAME, FORMAT = "build.toml", 1
_OPENING = "# The recipe of a network, written by bpjax build."
_REQUIRED = "required_columns"
_REPLACES = {
    "count_column": ("utilisation_column", "history_unit"),
    "utilisation_column": ("count_column", "history_unit"),
    "unit_column": ("place_column",),
    "user_column": ("place_column",),
    "distance_column": ("signal_column", "signal_unit"),
    "signal_column": ("distance_column", "handovers_column"),
}
"""An option that is given beside a recipe also takes the place of these options of the recipe."""


@dataclass(frozen=True)
class Choices:
    """All the choices of one build, under the names of the options."""

    given: Mapping[str, Any]
    guessed: Mapping[str, Any]
    defaults: Mapping[str, Any]
    required_columns: Mapping[str, Sequence[str]]


def is_recipe(data: bytes) -> bool:
    return data.startswith(_OPENING.encode())


def as_toml(choices: Choices, folder: Path) -> bytes:
    """The text of a recipe in `folder`. Defaults are comments, so that the next build still reports them as assumed."""
    given = {name: _relative(value, folder) if name in SOURCES else value for name, value in choices.given.items()}
    lines = [
        _OPENING,
        f"# To build from newer files: bpjax build --recipe {NAME} --history NEW.csv -o NEW_FOLDER",
        "# Each key is a flag of that command, and a flag wins over it. Paths start from the folder of this file.",
        f"format = {FORMAT}",
    ]
    for heading, prefix, values in (
        ("# Given:", "", given),
        ("# Guessed from the files. Please check:", "", choices.guessed),
        ("# Defaults. To set one, delete the # before it:", "# ", choices.defaults),
        (f"# These columns were read. The build stops if one has gone.\n[{_REQUIRED}]", "", choices.required_columns),
    ):
        if values:
            lines += ["", heading, *(f"{prefix}{name} = {_literal(value)}" for name, value in values.items())]
    return "\n".join([*lines, ""]).encode(errors="replace")


def _relative(source: Any, folder: Path) -> str | list[str]:
    if isinstance(source, list | tuple):
        paths = [str(_relative(path, folder)) for path in source]
        return paths if len(paths) > 1 else paths[0]
    # Symbolic links are followed for the folders only, since ".." follows them too.
    parent, name = os.path.split(os.fspath(source))
    path = os.path.join(os.path.realpath(parent), name)
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on Windows, another drive
        return path


def _literal(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, int | float):
        return repr(float(value)).removesuffix(".0")
    # JSON's escapes are valid in TOML, which also asks for one for the delete character.
    return json.dumps(str(value), ensure_ascii=False).replace("\x7f", "\\u007f")


def combined(path: files.PathLike | None, arguments: Mapping[str, Any]) -> Recipe:
    """The recipe in a file, if there is one, overridden by those of the `arguments` that are not None."""
    given = {name: value for name, value in arguments.items() if value is not None}
    if path is None:
        return Recipe.of(given)
    file = Path(path, NAME) if os.path.isdir(path) else Path(path)
    stored, required = _read(file)
    replaced = {other for name in given for other in (name, *_REPLACES.get(name, ()))}
    released = _released_headers(stored, replaced)
    required = {
        name: [each for each in headers if header_key(each) not in released] for name, headers in required.items()
    }
    kept = {name: value for name, value in stored.items() if name not in replaced}
    try:
        return Recipe.of(kept | given, required_columns=required, file=str(file))
    except InputError as error:
        raise InputError(with_origin(error.args[0], str(file))) from None


def with_origin(message: str, file: str) -> str:
    """An error's message, with a reminder that the option at fault may stand in the recipe."""
    return f"{message} (Options that you did not give come from the recipe {file}.)"


def _released_headers(stored: Mapping[str, Any], replaced: set[str]) -> set[str]:
    """The keys of the columns that are no longer required, because an option now says where their quantity is."""
    usual = {"user": "id", "unit": "id", "latitude": "lat", "longitude": "lon lng long"}
    quantities = {name.removesuffix("_column") for name in replaced}
    headers = [*quantities, *(word for name in quantities for word in usual.get(name, "").split())]
    for name in quantities & set(COLUMNS):
        header = str(stored.get(f"{name}_column", ""))
        headers += [header, *re.split("[=,]", header)]
    return set(map(header_key, headers))


def _read(path: Path) -> tuple[dict[str, Any], dict[str, list[str]]]:
    data = files.read_bytes(path, size_limits.MAX_LINE_BYTES)
    try:
        document = tomllib.loads(data.decode(detect_encoding(data, str(path))))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML ({error}). Correct it, or build again without it.") from None
    values = {key.replace("-", "_"): value for key, value in document.items()}
    if type(version := values.pop("format", FORMAT)) is not int or version > FORMAT:
        raise InputError(f"{path} has format {quote(version)}, and this bpjax reads up to {FORMAT}. Upgrade bpjax.")
    required = values.pop(_REQUIRED, {})
    if not isinstance(required, dict):
        raise InputError(f"{path}: {_REQUIRED} must be a table. Correct it, or delete it.")
    for name, headers in required.items():
        if name not in SOURCES or not _is_list_of_text(headers):
            raise InputError(
                f"{path}: {quote(name)} stands under [{_REQUIRED}], which takes only a list of headers for each "
                "table. If it is an option, move it above that line."
            )
    return {name: _checked(path, name, value) for name, value in values.items()}, required


def _is_list_of_text(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, str) for each in value)


def _checked(path: Path, name: str, value: Any) -> Any:
    if name not in OPTIONS:
        raise InputError(f"{path} has the key {quote(name)}, which is not an option of build. {suggest(name, OPTIONS)}")
    may_be_list = name in ("history", "where") or name.endswith("_column")
    is_number = type(value) in (int, float) and name not in SOURCES
    if not (isinstance(value, str) or is_number or (may_be_list and _is_list_of_text(value))):
        raise InputError(f"{path}: {name} cannot be {quote(value)}. Write it as you would write the flag, in quotes.")
    if name not in SOURCES:
        return value
    paths = [_from_folder(path.parent, each) for each in ([value] if isinstance(value, str) else value)]
    return paths[0] if isinstance(value, str) else paths


def _from_folder(folder: Path, path: str) -> str:
    """A path that starts from the recipe's folder.

    It is shortened for messages, unless a symbolic link would make the short form another file.
    """
    joined = os.path.join(folder, path)
    short = os.path.normpath(joined)
    return short if os.path.realpath(short) == os.path.realpath(joined) else joined
