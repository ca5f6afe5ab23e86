"""Flags that several commands share."""

import csv
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bpjax.errors import InputError

if TYPE_CHECKING:
    from bpjax.api.plan_result import Plan
    from bpjax.network.network import Network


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
Resolution = Annotated[float | None, number("The step that loads and capacities are rounded to.")]
Penalty = Annotated[float, number("The satisfaction that an unserved user costs.")]
Alpha = Annotated[float, number("The satisfaction that one unit of cost is worth.")]
Beta = Annotated[float, number("Weight each equilibrium by exp(beta x payoff). For mirror, sampled and exact.")]
Samples = Annotated[int | None, whole("How many samples the sampling methods draw.")]
Seed = Annotated[int, whole("The same seed gives the same samples.")]
Off = Annotated[list[str] | None, typer.Option(metavar="ID,ID", help="The units that are off.")]
SavedPlan = Annotated[Path | None, typer.Option("--plan", metavar="FILE", help="A saved plan, in place of --off.")]
Keep = Annotated[list[str] | None, typer.Option(metavar="ID,ID", help="Units that must stay on.")]
NoCheck = Annotated[bool, typer.Option("--no-check", help="The paper's procedure alone: no check on drawn patterns.")]
Steps = Annotated[int | None, whole("Switch off this many units.")]
MaxLoss = Annotated[
    str | None,
    typer.Option(metavar="1%", help="The most that payoff may fall, as a share of satisfaction. The default stop."),
]
MaxUnserved = Annotated[float | None, number("The most users that may go unserved: on average, or --on-days.")]
OnDays = Annotated[str | None, typer.Option(metavar="95%", help="The share of days on which --max-unserved holds.")]
MaxAreaLoss = Annotated[str | None, typer.Option(metavar="5%", help="The loss limit for every area by itself.")]
Cover = Annotated[int | None, whole("Each user keeps this many usable units on, or all that it has.")]
NoBound = Annotated[bool, typer.Option("--no-bound", help="Do not work out the most that any plan could save.")]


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


def units_off(network: "Network", off: list[str] | None, plan: Path | None) -> "list[str] | Plan":
    from bpjax.store.plans import load_plan

    if off and plan:
        raise InputError("Give --off or --plan, not both.")
    return load_plan(plan) if plan else split_ids(network, off)
