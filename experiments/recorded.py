"""Do plans from recorded demand hold on later weeks? All capacities are assumptions.

headroom: each folder of --networks, planned before its date with no, 10% and 20% headroom, and as if people came
  independently.
six: six other hours of Melbourne's footfall, with all its sensors and sites. They were picked before any was run.
week: a timetable for the footfall, with and without thresholds, and the comparison of four policies.

The last two need --cities. With --quick, the built-in example stands in for all data.
"""

import tempfile
from pathlib import Path

import common
import numpy as np
import pandas as pd

import bpjax

SIX = {
    "mon-fri 08:00": "2022-06-01",
    "mon-fri 12:00": "2022-05-01",
    "mon-fri 19:00": "2022-07-01",
    "mon-fri 21:00": "2022-09-01",
    "sat,sun 14:00": "2022-08-01",
    "mon-fri 15:00": "2022-06-15",
}
CUTS = {"footfall": "2022-08-01", "milan": "2013-11-20"}
SENSORS = [
    f"M{n}"
    for n in (1, 2, 20, 21, 23, 24, 3, 30, 36, 39, 40, 41, 47, 56, 58, 59, 6, 62, 63, 65, 66, 67, 68, 69, 71, 72, 75)
]
"""Those of the week's network, whose sites are the 88 among their eight nearest."""
PLAIN = {"compare": False, "bound": False}


def example() -> bpjax.Network:
    with tempfile.TemporaryDirectory() as folder:
        bpjax.example(folder)
        return bpjax.build(f"{folder}/places.csv", f"{folder}/sites.csv", history=f"{folder}/counts.csv")


def footfall(cities: Path, sensors: list[str] | None = None) -> bpjax.Network:
    places, sites = pd.read_csv(cities / "melbourne-footfall/places.csv"), pd.read_csv(cities / "melbourne/sites.csv")
    flags = {"nearest": 8, "load": 1, "capacity": 119}
    if sensors:
        places = places.set_index("id").loc[sensors].reset_index()
        sites = sites.iloc[np.unique(bpjax.build(places, sites, **flags).link_unit)]
    return bpjax.build(places, sites, history=cities / "melbourne-footfall/counts.csv.gz", history_scale=0.1, **flags)


def later(network: bpjax.Network, plan: bpjax.Plan, **times) -> str:
    verdict = bpjax.verify(network, plan, margin=False, **times)
    return f"{len(plan.off)} off, {verdict.loss:.2%}" + ("" if verdict.holds else " (breaks)")


def headroom(arguments) -> None:
    cases = {folder.name: (bpjax.load(folder), CUTS[folder.name]) for folder in arguments.networks}
    if arguments.quick:
        cases = {"example": (example().select("mon-fri 17:00"), "2026-05-25")}
    rows = []
    for name, (network, cut) in cases.items():
        independent = network.select(before=cut).replace(history=None)
        plans = [bpjax.plan(independent, method="arrivals", **PLAIN)]
        plans += [bpjax.plan(network, before=cut, headroom=share, check=False, **PLAIN) for share in (0, 0.1, 0.2)]
        rows.append([name, *(later(network, plan, since=cut) for plan in plans)])
    print(common.markdown("The loss on later weeks", ["network", "independent", "no headroom", "10%", "20%"], rows))


def six(arguments) -> None:
    """Three months to plan on and two to judge on. Capacity in all is four times the mean demand of the three."""
    whole, rows = example() if arguments.quick else footfall(arguments.cities), []
    for when, cut in ({"mon-fri 17:00": "2026-05-25"} if arguments.quick else SIX).items():
        first, last = (str((pd.Timestamp(cut) + pd.DateOffset(months=months)).date()) for months in (-3, 2))
        crowds = [whole.select(when, *span).history.counts.sum(axis=1).mean() for span in ((first, cut), (cut, last))]
        network = whole.replace(capacity=round(4 * crowds[0] / whole.num_units))
        plan = bpjax.plan(network, when=when, since=first, before=cut, **PLAIN)
        rows.append([when, cut, f"{crowds[1] / crowds[0] - 1:+.0%}", later(network, plan, since=cut, before=last)])
        rows[-1].append("holds" if plan.backtest.holds else "breaks")
    print(common.markdown("Six other hours", ["times", "judged from", "mean demand", "later weeks", "backtest"], rows))


def week(arguments) -> None:
    if arguments.quick:
        network, dates = example(), ("2026-05-11", "2026-05-25", "2026-06-01")
    else:
        network, dates = footfall(arguments.cities, SENSORS), ("2022-05-01", "2022-08-01", "2022-11-01")
    options = {"when": "17:00-19:00", "samples": 32} if arguments.quick else {}
    rows = []
    for name, thresholds in (("the timetable", False), ("with thresholds", True)):
        found = bpjax.schedule(network, since=dates[0], before=dates[1], thresholds=thresholds, **options)
        later = bpjax.verify(network, found, since=dates[1], before=dates[2], margin=False).verdict
        over = len({row["period"] for row in later.periods_over})
        figures = f"{later.share_off:.1%}", f"{later.loss:.2%}", over, len(later.stranded)
        rows.append([name, *figures, f"{later.switches_a_day:.0f}", "holds" if later.holds else "breaks"])
    header = ["", "site-hours off", "loss", "periods over 1%", "stranded", "switches a day", "verdict"]
    print(common.markdown("On the later months", header, rows))
    print(common.four_policies(found))


if __name__ == "__main__":
    parts = {job.__name__: job for job in (headroom, six, week)}
    flags = common.parser(__doc__, "recorded", parts)
    common.add_cities(flags)
    flags.add_argument("--networks", type=Path, nargs="+", default=[], metavar="DIR", help=" and ".join(CUTS))
    arguments = flags.parse_args()
    for part in arguments.only:
        if part == "headroom" or arguments.quick or arguments.cities:
            parts[part](arguments)
