"""Flags that several commands share."""

import csv
import re
from collections.abc import Callable
from contextlib import suppress
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

import bpjax
from bpjax.errors import InputError

if TYPE_CHECKING:
    from bpjax.network.network import Network


_Command = TypeVar("_Command", bound=Callable[..., None])


def _parser(quantity: str, whole: bool = False) -> Callable[[Any], float]:
    def parse(value: Any) -> float:
        if not isinstance(value, str):  # the default
            return value
        with suppress(ValueError):
            return int(value) if whole else float(value)
        from bpjax.tables.validation import spelled

        try:
            number = spelled(quantity, value, "it")
        except InputError as error:
            raise typer.BadParameter(str(error)) from None
        if whole and not number.is_integer():
            raise typer.BadParameter(f"it is {number:g}. Give a whole number.")
        if whole and re.fullmatch(r"\d{1,3}\.000", value):
            raise typer.BadParameter(f"it is {value}. Write {1000 * number:g} or {number:g}.")
        return int(number) if whole else number

    return parse


def number(help: str, quantity: str = "number", **options: Any) -> Any:
    """A flag that takes a number as a table's cell does: 0,5 or 1 200, and 50% for a probability."""
    return typer.Option(help=help, parser=_parser(quantity), metavar="NUMBER", **options)


def whole(help: str, **options: Any) -> Any:
    return typer.Option(help=help, parser=_parser("number", whole=True), metavar="N", **options)


AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is already at the output's place.")]
NetworkFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The network's folder.")]
NoCompare = Annotated[bool, typer.Option("--no-compare", help="Leave out the figures under the other method.")]


def _text(metavar: str, help: str, *names: str, kind: Any = str) -> tuple[Any, None]:
    return Annotated[kind | None, typer.Option(*names, metavar=metavar, help=help)], None


def _switch(name: str, help: str) -> tuple[Any, bool]:
    return Annotated[bool, typer.Option(name, help=help)], False


_SHARED: dict[str, tuple[Any, Any]] = {
    "off": _text("ID,ID", "The units that are off.", kind=list[str]),
    "plan": _text("FILE", "A saved plan, in place of --off.", "--plan", kind=Path),
    "steps": (Annotated[int | None, whole("Switch off this many units.")], None),
    "max_loss": _text("1%", "The most that payoff may fall, as a share of satisfaction. Default: 1%."),
    "max_unserved": (Annotated[float | None, number("The most users unserved: on average, or --on-days.")], None),
    "on_days": _text("95%", "The share of days on which --max-unserved holds."),
    "max_area_loss": _text("5%", "The loss limit for every area by itself."),
    "cover": (
        Annotated[int | None, whole("Each user keeps this many running units in reach. Default: 1 with a history.")],
        None,
    ),
    "max_utilisation": _text(
        "70%", "No unit is pushed over this at more than 5% of the times. Default: 80% for a network from neighbours."
    ),
    "keep": _text("ID,ID", "Units that must stay on. COLUMN=VALUE names all units with that value.", kind=list[str]),
    "order": _text("band=2600,1800", "A unit sleeps only while those before it do. It needs --within."),
    "within": _text("site,sector", "The columns that group the units for --order."),
    "together": _text("site,band", "Units that share these columns switch as one."),
    "skip": _text("DATE,DATE|FILE", "Days that are not planned on, and on which all units stay on."),
    "by": _text("COLUMN", "Split the energy saved by this column of the units. Default: band, if there is one."),
    "max_sleeps": (Annotated[int | None, whole("The most sleeps of one unit that may begin on a day.")], None),
    "method": _text(
        "METHOD",
        "How users behave: mirror, arrivals, both or handover. Default: mirror; handover for a network from "
        "neighbours; arrivals with a history, or if the network is large.",
    ),
    "alpha": (Annotated[float, number("The satisfaction that one unit of cost is worth.")], 0.0),
    "penalty": (Annotated[float, number("The satisfaction that an unserved user costs.")], 0.0),
    "beta": (Annotated[float, number("Weight equilibria by exp(beta x payoff). For mirror, sampled and exact.")], 0.0),
    "samples": (Annotated[int | None, whole("How many samples the sampling methods draw.")], None),
    "seed": (Annotated[int, whole("The same seed gives the same samples.")], 0),
    "when": _text("'mon-fri 17:00'", "Which recorded times count: days, and a time or a range. Default: all."),
    "since": _text("DATE", "Recorded times count from the start of this day."),
    "before": _text("DATE", "Recorded times count up to the start of this day."),
    "headroom": _text("20%", "The limits hold with this much more demand. Default: 20% with a history, else 0."),
    "demand": (Annotated[str, typer.Option(metavar="120%", help="Scale the crowd.")], "100%"),
    "price": (Annotated[float | None, number("The money for a kWh.")], None),
    "carbon": (Annotated[float | None, number("The grams of CO2 for a kWh.")], None),
    "no_check": _switch("--no-check", "Leave out the backtest, and mirror's check on single days."),
    "no_bound": _switch("--no-bound", "Do not work out the most that any plan could save."),
    "resolution": (Annotated[float | None, number("The step that loads and capacities are rounded to.")], None),
    "output": _text("FILE.json", "Save the result, to verify or to load it later.", "--output", "-o", kind=Path),
    "report": _text("FILE.html", "Write a page for those who decide.", kind=Path),
    "csv": _text("FILE.csv", "Write a table of the results.", "--csv", kind=Path),
    "geojson": _text("FILE.geojson", "Write the units and users as points.", "--geojson", kind=Path),
    "verbose": _switch("--verbose", "Print the steps and the details too."),
    "force": (Force, False),
    "as_json": (AsJson, False),
}
"""The type and the default of each flag. Most are named after a keyword of the public functions."""
LIMITS = ("max_loss", "max_unserved", "on_days", "max_area_loss", "max_utilisation", "cover")
POLICY = ("keep", "order", "within", "together", "skip")
POWER = ("price", "carbon", "by")
MODEL = ("method", "penalty", "beta", "samples", "seed")
TIMES = ("when", "since", "before")
RESULTS = ("resolution", "csv", "force", "as_json")


def takes(*names: str) -> Callable[[_Command], _Command]:
    """Gives a command these shared flags, which arrive in its `**given`."""

    def extend(command: _Command) -> _Command:
        own = [each for each in signature(command).parameters.values() if each.kind is not Parameter.VAR_KEYWORD]
        shared = [
            Parameter(name, Parameter.KEYWORD_ONLY, annotation=_SHARED[name][0], default=_SHARED[name][1])
            for name in names
        ]
        command.__signature__ = Signature(own + shared)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in own + shared}
        return command

    return extend


def split_ids(network: "Network", values: list[str] | None) -> list[str]:
    """The ids in repeated flags. A value that is an id stays whole; any other is read as a row of CSV."""
    known, ids = set(network.unit_ids), []
    for value in values or []:
        try:
            parts = [value] if value in known else next(csv.reader([value]), [])
        except csv.Error:
            parts = [value]
        ids += [part if part in known else part.strip() for part in parts if part.strip()]
    return ids


def as_keywords(network: "Network", given: dict[str, Any]) -> dict[str, Any]:
    """Flags as the public functions take them: --no-check is check=False, and --plan stands in for --off."""
    keywords: dict[str, Any] = {
        name.removeprefix("no_"): not value if name.startswith("no_") else value for name, value in given.items()
    }
    keywords |= {name: split_ids(network, given[name]) for name in ("off", "keep") if name in given}
    if keywords.get("skip", ()) is None:
        del keywords["skip"]
    if (plan := keywords.pop("plan", None)) is not None:
        if given["off"]:
            raise InputError("Give --off or --plan, not both.")
        keywords["off"] = bpjax.load_plan(plan)
    return keywords


def timetable_in(path: Path | None) -> Any:
    """A saved timetable, or the path itself if it is a table of windows or hours."""
    if path is None:
        return None
    with suppress(OSError), path.open("rb") as file:
        if path.suffix.lower() != ".json" and not file.read(64).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
            return path
    return bpjax.load_schedule(path) if path.exists() or "#" not in path.name else path
