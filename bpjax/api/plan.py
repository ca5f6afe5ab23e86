"""Searches for the units to switch off."""

from typing import TYPE_CHECKING

from bpjax.api.arguments import Days, Order, skipped_days
from bpjax.errors import InputError
from bpjax.network.network import Network
from bpjax.planning.plan_workflow import Progress, planned, planned_and_tested
from bpjax.planning.unit_lists import Ids, kept_ids
from bpjax.results.plan_result import Plan
from bpjax.search.found import Move
from bpjax.settings import ITERATIONS, STARTS, Columns, Date, Settings
from bpjax.task import Task

if TYPE_CHECKING:
    import optax


def plan(
    network: Network,
    *,
    steps: int | None = None,
    max_loss: float | str | None = None,
    alpha: float | None = None,
    max_unserved: float | None = None,
    on_days: float | str | None = None,
    max_area_loss: float | str | None = None,
    cover: int | None = None,
    max_utilisation: float | str | None = None,
    order: Order | None = None,
    within: Columns | None = None,
    together: Columns | None = None,
    penalty: float = 0.0,
    beta: float = 0.0,
    keep: Ids = (),
    search: str = "greedy",
    method: str | None = None,
    compare: bool = True,
    samples: int | None = None,
    seed: int = 0,
    check: bool = True,
    bound: bool = True,
    thorough: bool = False,
    one_at_a_time: bool = False,
    optimiser: "optax.GradientTransformation | None" = None,
    starts: int = STARTS,
    iterations: int = ITERATIONS,
    when: str | None = None,
    since: Date | None = None,
    before: Date | None = None,
    headroom: float | str | None = None,
    price: float | None = None,
    carbon: float | None = None,
    by: str | None = None,
    skip: Days = (),
    progress: Progress | None = None,
) -> Plan:
    """Choose units to switch off.

    The search stops at `steps`, `alpha` or one of the limits, and all that are given hold. If none is given, `max_loss`
    is 1%. A network that was built from neighbours has a ceiling on utilisation instead.

    Args:
        network: The network.
        steps: How many units go off; beside `alpha` or a loss limit, the most that may.
        max_loss: The most that payoff may fall, as a share of the satisfaction with all units on: 0.01 or "1%".
        alpha: Maximise the objective, with one unit of cost worth this much satisfaction.
        max_unserved: The most users that may go unserved, on average or on the share of days in `on_days`.
        on_days: The share of days on which `max_unserved` holds, such as "95%".
        max_area_loss: The loss limit for every area by itself.
        cover: Each user keeps this many running units in reach, or all that it has. With a history it is 1 by
            default, whatever the counts were, and 0 lifts it.
        max_utilisation: The ceiling on utilisation, such as "70%". No running unit is pushed over it at more than 5%
            of the times. For a network that was built from neighbours it is 80% by default.
        order: The order in which units sleep, such as "band=2600,1800" or {"band": [2600, 1800]}.
        within: The columns that group the units for `order`, such as "site,sector".
        together: Units that share these columns switch as one.
        penalty: The satisfaction that an unserved user costs.
        beta: An equilibrium has the weight exp(beta x payoff). 0 is the paper's uniform average. It applies to the
            figures under mirror, and to the check.
        keep: Units that stay on: ids, conditions such as "layer=coverage", or a mask that is True for them.
        search: "greedy", "refine", "gradient" or "exhaustive".
        method: "mirror", "arrivals", "both" or "handover". By default it is "mirror", but "handover" for a network
            that was built from neighbours, and "arrivals" for one that has a history or is too large.
        compare: Whether to add the figures under the other method, if they are quick to get.
        samples: How many the sampling methods draw. The default depends on the method and the size.
        seed: For the samples, the check's patterns and the gradient search's starts.
        check: Whether the limits must hold on drawn presence patterns too, under "mirror" and "both". With False
            only the mean day counts, whose loss can be far too small, and a history's backtest is left out.
        bound: Whether to work out the most that any plan could save.
        thorough: Whether every candidate runs to convergence at every step.
        one_at_a_time: Whether greedy takes single units on a large network too, in place of rounds.
        optimiser: An optax optimiser for the gradient search, alone or within "refine". By default Adam.
        starts: How many x the gradient search follows at once.
        iterations: The steps of the gradient search.
        when: Which recorded times count, such as "mon-fri 17:00". By default all.
        since: They count from the start of this day, such as "2022-08-01".
        before: They count up to the start of this day.
        headroom: The limits hold with this much more demand. By default "20%" with a history, and else 0.
        price: The money for a kWh, if the network has watts.
        carbon: The grams of CO2 for a kWh, likewise.
        by: A column of the units by which the energy saved is split. By default "band", if there is one.
        skip: Days that are not planned on, and on which all units stay on: dates, or a file with one in each row.
        progress: Called with the number of units off so far, and the share of the work done or None.

    Returns:
        The plan. It is an answer only if `converged`; read its `warnings` too.

    Raises:
        Interrupted: On Ctrl-C. It holds the plan so far.
    """
    if optimiser is not None and search not in ("gradient", "refine"):
        raise InputError('An optimiser is for the gradient search. Add search="gradient".')
    settings = Settings.from_arguments(locals(), keep=kept_ids(network, keep), skip=skipped_days(skip))
    return planned_and_tested(Task.to_plan(network, settings), progress, compare, optimiser)


def trade_off(
    network: Network,
    *,
    steps: int | None = None,
    after: Plan | None = None,
    penalty: float = 0.0,
    beta: float = 0.0,
    keep: Ids = (),
    method: str | None = None,
    compare: bool = True,
    samples: int | None = None,
    seed: int = 0,
    when: str | None = None,
    since: Date | None = None,
    before: Date | None = None,
    headroom: float | str | None = None,
    progress: Progress | None = None,
) -> Plan:
    """The greedy plan that goes on until every unit is off. No step is checked as a plan is.

    Args:
        network: The network.
        steps: Stop after so many units.
        after: A plan whose steps, if it has any, are taken over and not searched again.
        penalty: The satisfaction that an unserved user costs.
        beta: An equilibrium has the weight exp(beta x payoff). 0 is the paper's uniform average.
        keep: Units that stay on: ids, or a mask that is True for them.
        method: As for `plan`. By default that of `after`.
        compare: Whether to add the figures under the other method, if they are quick to get.
        samples: How many the sampling methods draw. The default depends on the method and the size.
        seed: The same seed gives the same samples.
        when: Which recorded times count, such as "mon-fri 17:00". By default all.
        since: They count from the start of this day, such as "2022-08-01".
        before: They count up to the start of this day.
        headroom: As for `plan`. It and the times are by default those of `after`.
        progress: Called with the number of units off so far, and the share of the work done or None.

    Returns:
        A plan whose `to_frame()` is the trade-off curve.
    """
    made = None if after is None else Settings.stored(after.settings)
    settings = Settings.checked(
        keep=kept_ids(network, keep),
        steps=network.num_units if steps is None else steps,
        penalty=penalty,
        beta=beta,
        method=method or (made and made.method),
        samples=samples,
        seed=seed,
        when=when or (made and made.when),
        since=since or (made and made.since),
        before=before or (made and made.before),
        headroom=made.headroom if made and headroom is None else headroom,
        curve=True,
    )
    taken: tuple[Move, ...] = ()
    if after is not None and made is not None:
        then, now = ((s.method, s.beta, s.when, s.since, s.before, s.scale) for s in (made, settings))
        if after.fingerprint != network.fingerprint or then != now:
            raise InputError(
                "The plan in `after` was made for another network, method or beta, or other demand. Leave it out."
            )
        taken = tuple(
            Move(int(network.unit_indices([step.off])[0]), step.satisfaction, step.load, step.unserved, step.converged)
            for step in after.steps[: settings.steps]
        )
    return planned(Task.to_plan(network, settings), progress, compare, taken=taken)
