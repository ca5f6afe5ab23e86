"""Do plans from recorded demand hold on later weeks? All capacities are assumptions.

headroom: each folder of --networks, planned before its date with no, 10% and 20% headroom, and as if people came
  independently.
six: six other hours of Melbourne's footfall, with all its sensors and sites. They were picked before any was run.
week: a timetable for the footfall, beside the threshold rule and one plan for the whole week.

The last two need --cities. With --quick, the built-in example stands in for all data.
"""

import tempfile
from itertools import product
from pathlib import Path

import common
import numpy as np
import pandas as pd
from threshold_rule import Town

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
    return f"{len(plan.off)} off, {verdict.loss:.2%}" + " (breaks)" * (not verdict.holds)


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
        network, spans = example(), (("2026-05-18", "2026-05-25"), ("2026-05-25", "2026-06-01"))
    else:
        network, spans = (
            footfall(arguments.cities, SENSORS),
            (("2022-05-01", "2022-08-01"), ("2022-08-01", "2022-11-01")),
        )
    own, after = ({"since": since, "before": before} for since, before in spans)
    options = {"bound": False, "samples": 32 if arguments.quick else None, **own}
    timetable = bpjax.schedule(network, when="17:00-19:00" if arguments.quick else None, **options)
    verdict = bpjax.verify(network, timetable, margin=False, **after)
    over = sum(period["loss"] > 0.01 for period in verdict.periods)
    row = [f"{timetable.share_off:.1%}", f"{verdict.loss:.2%}", over, timetable.windows().hours.min()]
    print(common.markdown("The week", ["off", "later loss", "periods over 1%", "shortest sleep, h"], [row]))

    town, records = Town(network), [network.select(None, *span).history for span in spans]
    hours = timetable.by_hour().on.to_numpy(bool).reshape(168, -1)
    curve = bpjax.trade_off(network, compare=False, headroom=0, **own)

    def figures(on: np.ndarray) -> tuple[float, ...]:
        """`on` has a row for each hour of the week."""
        losses = (town.loss(on[24 * each.weekday + each.time_of_day // 3600], each.counts) for each in records)
        return *losses, 1 - on.mean(), (on != np.roll(on, 1, axis=0)).sum()

    found = {"the timetable": figures(hours)}
    grid = np.array(list(product([0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3], np.arange(1, 10) / 10))).T
    tuning, judging = (town.by_rule(each.counts, *grid) for each in records)
    for name, limit in (("the same loss", found["the timetable"][0]), ("1%", 0.01)):
        best = np.where(tuning[0] <= limit, tuning[1], -tuning[0]).argmax()
        label = f"the rule, tuned to {name}: sleep below {grid[0, best]:.1%}, busy from {grid[1, best]:.0%}"
        found[label] = tuning[0][best], *(figure[best] for figure in judging)
        off = curve.off[: (curve.to_frame().loss.cummax() <= limit).sum() - 1]
        found[f"one plan, tuned to {name}"] = figures(np.tile(~np.isin(network.unit_ids, off), (168, 1)))
    rows = [[name, f"{a:.2%}", f"{b:.2%}", f"{off:.1%}", f"{turns:.0f}"] for name, (a, b, off, turns) in found.items()]
    print(common.markdown("Rivals", ["", "loss when tuned", "later loss", "later off", "switches a week"], rows))


if __name__ == "__main__":
    parts = {job.__name__: job for job in (headroom, six, week)}
    flags = common.parser(__doc__, "recorded", parts)
    common.add_cities(flags)
    flags.add_argument("--networks", type=Path, nargs="+", default=[], metavar="DIR", help=" and ".join(CUTS))
    arguments = flags.parse_args()
    for part in arguments.only:
        if part == "headroom" or arguments.quick or arguments.cities:
            parts[part](arguments)
