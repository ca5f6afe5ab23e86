"""`bpjax generate` and `example`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import bpjax
from bpjax.cli.flags import AsJson, Force, number, whole
from bpjax.cli.saving import Folder, save_and_summarise
from bpjax.remarks import plain

_EXAMPLES = {
    "town": ({"--units": "sites.csv", "--users": "places.csv", "--history": "counts.csv"}, "-o town"),
    "cells": ({"--units": "cells.csv", "--history": "counters.csv", "--neighbours": "neighbours.csv"}, "-o cells"),
    "campus": (
        {"--units": "aps.csv", "--history": "clients.csv", "--neighbours": "neighbours.csv"},
        "--min-signal -67 -o campus",
    ),
}
"""The files of each example, and the rest of the command that builds it."""


def generate(
    scenario: Annotated[str, typer.Argument(metavar="s1|s2|s3", help="One of the three scenarios in the paper.")],
    output: Folder,
    seed: Annotated[int, whole("The random seed. The same seed gives the same network.")] = 0,
    users: Annotated[int | None, whole("The number of users.")] = None,
    units: Annotated[int | None, whole("The number of units.")] = None,
    nearest: Annotated[int | None, whole("Each user can reach this many of the nearest units.")] = None,
    capacity: Annotated[float | None, number("The capacity of every unit.")] = None,
    max_load: Annotated[int | None, whole("The load that a user puts on a unit over the longest link.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Make a random network for research.

    The scenarios are those of the paper by Altarelli and others. In s1 and s2, the seed also chooses any setting that
    you leave out.
    """
    from bpjax.network.generate import generate

    network = generate(scenario, seed, users=users, units=units, nearest=nearest, capacity=capacity, max_load=max_load)
    links_each = network.num_links // network.num_users
    settings = f"Each user reaches {links_each} units, each of capacity {network.capacity[0]:g}."
    save_and_summarise(network, output, force, as_json)
    if not as_json:
        typer.echo(settings)


def example(
    kind: Annotated[str, typer.Argument(metavar="[town|cells|campus]", help="Which example to write.")] = "town",
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write the files in.")
    ] = Path(),
    force: Force = False,
) -> None:
    """Write made-up input files to try bpjax on.

    There are three examples: a town with counts of people by place, a mobile operator's cells, and a campus's Wi-Fi.
    """
    bpjax.example(output, kind, overwrite=force)
    inputs, options = _EXAMPLES[kind]
    paths = {flag: shlex.quote(str(output / name)) for flag, name in inputs.items()}
    first, second, third = paths.values()
    flags = " ".join(f"{flag} {path}" for flag, path in paths.items())
    typer.echo(plain(f"Wrote {first}, {second} and {third}. Next:"))
    typer.echo(plain(f"  bpjax build {flags} {options}"))
