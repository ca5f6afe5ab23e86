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


AsJson = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite output files that already exist.")]
NetworkFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The network's folder, as `bpjax build` writes it.")]
NoCompare = Annotated[
    bool, typer.Option("--no-compare", help="Do not also score the plan with the other one of mirror and arrivals.")
]
METHODS_HELP = (
    "mirror: they end up in any equilibrium. arrivals: they arrive in random order, and each takes the best unit that "
    "has room. handover: a sleeping unit's traffic moves to its best running neighbour."
)
DEFAULT_METHOD_HELP = (
    "The default is handover for a network built with --neighbours, arrivals for any other that has a history or is "
    "large, and otherwise mirror."
)
PENALTY_HELP = "The satisfaction to subtract for each user whom no unit serves. What remains is called the payoff."
BETA_HELP = "Give each equilibrium the weight exp(beta x payoff). At 0 they all count alike."
SEED_HELP = "The random seed. The same seed gives the same samples."


def _text(metavar: str, help: str, *names: str, kind: Any = str) -> tuple[Any, None]:
    return Annotated[kind | None, typer.Option(*names, metavar=metavar, help=help)], None


def _switch(name: str, help: str) -> tuple[Any, bool]:
    return Annotated[bool, typer.Option(name, help=help)], False


_SHARED: dict[str, tuple[Any, Any]] = {
    "off": _text("ID,ID", "The units that are off. COLUMN=VALUE names all units with that value.", kind=list[str]),
    "plan": _text("FILE", "Take the units that are off from this saved plan, instead of --off.", "--plan", kind=Path),
    "steps": (Annotated[int | None, whole("Switch off this many units.")], None),
    "max_loss": _text(
        "1%",
        "The largest loss allowed. The loss is the share by which the users' service falls, on average, compared with "
        "all units on.",
    ),
    "max_unserved": (
        Annotated[float | None, number("The largest number of users that may find no unit, on average.")],
        None,
    ),
    "on_days": _text("95%", "Make --max-unserved hold on this share of days, instead of on average."),
    "max_area_loss": _text("5%", "The largest loss allowed in any one area. The users need a column that names it."),
    "cover": (
        Annotated[
            int | None, whole("Each user must keep this many running units in reach. Default: 1 if there is a history.")
        ],
        None,
    ),
    "max_utilisation": _text(
        "70%",
        "The ceiling on utilisation. Traffic from sleeping units may push a running unit over it at no more than 5% of "
        "the times. Default: 80% for a network built with --neighbours.",
    ),
    "keep": _text("ID,ID", "Units that must stay on. COLUMN=VALUE names all units with that value.", kind=list[str]),
    "order": _text(
        "band=2600,1800",
        "The order in which units go to sleep. In this example, a unit of band 1800 sleeps only while those of band "
        "2600 in its group do. Name the groups with --within.",
    ),
    "within": _text("site,sector", "Units with the same values in these columns form a group for --order."),
    "together": _text("site,band", "Units with the same values in these columns sleep and wake together."),
    "skip": _text("DATE,DATE|FILE", "Leave out these days, such as holidays. All units stay on during them."),
    "by": _text("COLUMN", "Split the energy saved by this column of the units. Default: band, if there is one."),
    "max_sleeps": (Annotated[int | None, whole("A unit may go to sleep at most this many times a day.")], None),
    "method": _text(
        "METHOD",
        f"How users choose their units. {METHODS_HELP} both: the limits must hold under mirror and under arrivals. "
        f"{DEFAULT_METHOD_HELP}",
    ),
    "alpha": (Annotated[float, number("The satisfaction that you would give up to save a cost of 1.")], 0.0),
    "penalty": (Annotated[float, number(PENALTY_HELP)], 0.0),
    "beta": (Annotated[float, number(f"{BETA_HELP} It applies to the methods mirror, sampled and exact.")], 0.0),
    "samples": (Annotated[int | None, whole("The number of random samples. More are slower, and more precise.")], None),
    "seed": (Annotated[int, whole(SEED_HELP)], 0),
    "when": _text(
        "'mon-fri 17:00'", "Use only these weekdays and hours of the history. A range such as 23:00-06:00 works too."
    ),
    "since": _text("DATE", "Use only the history from this day on."),
    "before": _text("DATE", "Use only the history before this day."),
    "headroom": _text(
        "20%", "Make the limits hold with this much more demand. Default: 20% if there is a history, and otherwise 0."
    ),
    "demand": (Annotated[str, typer.Option(metavar="120%", help="Multiply all demand by this factor.")], "100%"),
    "price": (Annotated[float | None, number("The price of one kWh, in your own currency.")], None),
    "carbon": (Annotated[float | None, number("The grams of CO2 that one kWh causes.")], None),
    "no_check": _switch(
        "--no-check",
        "Skip the backtest, which plans on the earlier days and tests on the later ones. With mirror, also skip the "
        "check on single days.",
    ),
    "no_bound": _switch("--no-bound", "Do not compute the upper bound on what any plan could save."),
    "resolution": (
        Annotated[
            float | None, number("Round loads and capacities to multiples of this. A coarser step makes mirror faster.")
        ],
        None,
    ),
    "output": _text(
        "FILE.json", "Save the result, so that you can verify or load it later.", "--output", "-o", kind=Path
    ),
    "report": _text("FILE.html", "Write the result as a web page: one file that works offline.", kind=Path),
    "csv": _text("FILE.csv", "Write a table of the results.", "--csv", kind=Path),
    "geojson": _text("FILE.geojson", "Write the units and users as points, for a GIS program.", "--geojson", kind=Path),
    "verbose": _switch("--verbose", "Print more details, such as each step of a search."),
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
