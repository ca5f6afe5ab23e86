"""A network with checked settings, and what the layers below need of the two: games, estimators, a goal, a scorer."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float

from bpjax import size_limits
from bpjax.bp.user import MOST_CONTRAST
from bpjax.errors import InputError
from bpjax.estimate.check_forecast import CheckForecast
from bpjax.estimate.estimator import Estimator, all_but
from bpjax.estimate.exact import Exact
from bpjax.estimate.methods import METHODS, replaying_method
from bpjax.estimate.mirror import Mirror
from bpjax.estimate.simulation import default_samples
from bpjax.estimate.workload import SOLVES_A_PLAN, Workload, chosen_method
from bpjax.limits.all_limits import given_kinds, limits_service
from bpjax.limits.limit import Limit, Rule
from bpjax.limits.policy import Keep
from bpjax.limits.unserved import enough_days, fewest_days
from bpjax.network.areas import Areas
from bpjax.network.columns import cells_of
from bpjax.network.demand import Recorded
from bpjax.network.game import Game, Weighting, written_out
from bpjax.network.grid import round_to_grid
from bpjax.network.growth import scaled
from bpjax.network.history import History
from bpjax.network.network import Network, at_times
from bpjax.network.summary import nothing_to_lose
from bpjax.remarks import Remark, announce, counted, not_used, once, quote
from bpjax.search.exhaustive import count_configurations
from bpjax.search.goal import Goal
from bpjax.search.scorer import Scorer
from bpjax.settings import DEFAULT_CEILING, DEFAULT_HEADROOM, DEFAULT_MAX_LOSS, PLAN_METHODS, Settings
from bpjax.tables.validation import as_choice

WITHOUT_SLOPES = "Compare sets of units with evaluate"
_MAX_UNITS = 10_000
"""A step of a general search holds an on/off vector for every unit. The search by neighbourhoods has no such limit."""
_PEOPLE_TO_REPLAY = 2**16
"""Replays only average over the order in which people come, which a large crowd does by itself."""
_MAX_PATH = 5_000_000
_SEARCH_SEED = 2**32
"""Added to the seed, so that the final figures come from random numbers that the search has not seen."""


def as_network(value: object) -> Network:
    if not isinstance(value, Network):
        raise InputError(f"Expected a Network, not {quote(value)}. Read a folder with bpjax.load.")
    return value


def on_the_mean(who: str, times: int) -> str:
    return f"{who} takes the mean of the {counted(times, 'chosen time')}, as if people came independently around it."


def with_default_limits(network: Network, settings: Settings, *, loss: bool) -> tuple[Settings, list[Remark]]:
    """The settings with the limits that hold unless the user gives others, and a note on each that was added.

    `loss` says whether a network of places still needs the default limit on the loss.
    """
    notes = []
    if network.from_neighbours and settings.max_utilisation is None:
        settings = replace(settings, max_utilisation=DEFAULT_CEILING)
        text = f"No ceiling was given, so --max-utilisation is {DEFAULT_CEILING:.0%}."
        notes.append(Remark.note("default_limit", text))
    elif loss and not network.from_neighbours:
        settings = replace(settings, max_loss=DEFAULT_MAX_LOSS)
        notes.append(Remark.note("default_limit", f"No limit was given, so --max-loss is {DEFAULT_MAX_LOSS:.0%}."))
    if settings.cover is None and network.history is not None:
        settings = replace(settings, cover=1)
    return settings, notes


@dataclass(frozen=True, eq=False)
class Task:
    network: Network
    """The network with the chosen times only."""
    settings: Settings
    given: Network
    """The network as the user gave it."""
    remarks: tuple[Remark, ...] = ()
    """What had to be decided for the user. They come before all other remarks."""
    rules: tuple[Rule, ...] = ()
    """They are made once, for the network as it was given, so they are the same at all times and in all periods."""

    @classmethod
    def of(cls, network: Network, settings: Settings) -> "Task":
        chosen, remarks = at_times(as_network(network), settings.when, settings.since, settings.before)
        if network.watts_idle is None:
            given = {"price": settings.price, "carbon": settings.carbon, "by": settings.by}
            why = "the network has no watts. Give watts_idle, watts_full and watts_asleep to bpjax build"
            remarks += [not_used(*each, why) for each in given.items() if each[1] is not None]
        elif settings.by is not None:
            cells_of(network.unit_columns, settings.by, "--by")
        if settings.within is not None and settings.order is None:
            raise InputError("--within groups the units for --order. Add --order, as in --order band=2600,1800.")
        if any(remark.code == "assumed_capacity" for remark in network.remarks):
            text = "The capacities were assumed, not given, and every figure rests on them. Build with the real ones."
            remarks.append(Remark.warning("assumed_capacity", text))
        rules = tuple(kind.of(settings, network) for kind in given_kinds(settings) if issubclass(kind, Rule))
        return cls(chosen, settings, network, once(remarks), rules)._without_skipped_days()

    @classmethod
    def to_evaluate(cls, network: Network, settings: Settings) -> "Task":
        task = cls.of(network, settings)
        announce(remark for remark in task.remarks if remark.level != "warning")
        return task._with_method(tuple(METHODS), solves=1)

    @classmethod
    def to_verify(cls, network: Network, settings: Settings) -> "Task":
        return cls.of(network, settings)._with_limits()._with_method((*METHODS, "both"), solves=SOLVES_A_PLAN)

    @classmethod
    def to_plan(cls, network: Network, settings: Settings) -> "Task":
        """It adds the default limits, and refuses a search that cannot be done."""
        units = as_network(network).num_units
        if not settings.curve:
            unlimited = not limits_service(settings) and settings.steps is None and settings.alpha is None
            settings = with_default_limits(network, settings, loss=unlimited)[0]
        if settings.headroom is None:
            settings = replace(settings, headroom=0.0 if network.history is None else DEFAULT_HEADROOM)
        task = cls.of(network, settings)._with_limits()
        if settings.search == "gradient":
            path = settings.starts * settings.iterations * units
            size_limits.check_size(path, _MAX_PATH, "values of x along the path", "Take fewer starts or iterations.")
        if settings.search == "exhaustive":
            count_configurations(task.goal())
        task = task._with_method(tuple(PLAN_METHODS), solves=min(units, SOLVES_A_PLAN))
        if not task.is_local:
            size_limits.check_size(units, _MAX_UNITS, "units to plan at once", "Split the area.")
        if settings.on_days is not None and all(kind.solves_mean_day for kind in task.kinds) and not settings.check:
            raise InputError(
                "--on-days needs drawn days, and mirror has none. Drop --no-check, or use --method arrivals."
            )
        return task

    def _without_skipped_days(self) -> "Task":
        if not self.settings.skip:
            return self
        if (history := self.network.history) is None:
            raise InputError("--skip leaves out recorded days, and this network has none. Build it with --history.")
        if (skipped := np.isin(history.dates, np.array(self.settings.skip, "datetime64[D]"))).all():
            raise InputError("--skip leaves out every chosen day. Skip fewer days, or choose more with --since.")
        days = counted(len(np.unique(history.dates[skipped])), "recorded day")
        note = Remark.note("skipped_days", f"--skip leaves out {days}. Keep all units on for the days that it lists.")
        return self.at(~skipped).noting(note)

    def _with_limits(self) -> "Task":
        """Checks the limits, and raises the default number of samples to what a share of days needs."""
        settings, _ = self.settings, self.limits
        if (share := settings.on_days) is None:
            return self
        if settings.max_unserved is None:
            raise InputError("--on-days says how often --max-unserved must hold. Add --max-unserved.")
        if self.network.history is not None:
            return self
        if (usual := default_samples(self.fine_game)) < enough_days(share) and settings.samples is None:
            return self.but(samples=enough_days(share))
        if (samples := settings.samples or usual) < fewest_days(share):
            raise InputError(
                f"{samples:,} samples cannot show what holds on {100 * share:g}% of days. "
                f"Raise --samples to {enough_days(share):,} or more."
            )
        return self

    def _with_method(self, choices: tuple[str, ...], solves: int) -> "Task":
        network, settings, history = self.network, self.settings, self.network.history
        method, needs_loads = settings.method, any(limit.needs_unit_loads for limit in self.limits)
        remarks: tuple[Remark, ...] = ()
        if method is None and not settings.beta and (history is not None or needs_loads):
            method = replaying_method(network.from_neighbours and history is not None)
        if method is None or self.but(method=as_choice(method, "--method", choices)).kinds[0].on_grid:
            method, remarks = chosen_method(self.workload, method, solves, weighted=bool(settings.beta))
        elif settings.beta and not METHODS[method].averages_equilibria:
            raise InputError(
                f"--beta weights the equilibria of an average, and under {method} the users' own moves choose among "
                "them. Leave out --beta, or use --method mirror."
            )
        elif network.given_resolution is not None and network.rounded:
            announce([not_used("resolution", network.given_resolution, f"{method} takes the loads as given")])
        task = self.but(method=method).noting(*remarks)
        if needs_loads:
            task._check_ceiling()
        if history is not None and task.kinds[0].solves_mean_day:
            remedy = "Its check replays each of them." if settings.check else "--method arrivals replays them."
            task = task.noting(Remark.warning("mean_of_history", f"{on_the_mean('Mirror', len(history))} {remedy}"))
        if history is not None and not task.kinds[-1].solves_mean_day and (settings.samples or np.inf) < len(history):
            text = f"--samples replays only {settings.samples:,} of the {len(history):,} chosen times."
            task = task.noting(Remark.warning("part_of_history", text))
        return task

    def _check_ceiling(self) -> None:
        kind = self.kinds[-1]
        if not kind.replays:
            raise InputError(
                f"--max-utilisation needs each unit's load at each time, and {kind.name} gives only the mean. "
                "Use --method arrivals or --method both."
            )
        if (self.settings.max_utilisation or 0) >= 1 and not kind.divisible:
            raise InputError(
                f"Under {kind.name} a full unit turns people away, so no unit can exceed a --max-utilisation of 100% "
                "or more. Give a lower ceiling, or limit --max-unserved."
            )

    def noting(self, *remarks: Remark) -> "Task":
        return replace(self, remarks=once((*self.remarks, *remarks)))

    def but(self, **changes: object) -> "Task":
        """The task with other settings, which are taken as checked. The rules stay as they are."""
        return replace(self, settings=replace(self.settings, **changes))  # type: ignore[arg-type]

    def at(self, times: Bool[np.ndarray, " times"]) -> "Task":
        """The task for some of the chosen times alone."""
        history = self.network.history
        assert history is not None
        return self.on_history(History(history.times[times], history.counts[times]))

    def on_history(self, history: History) -> "Task":
        return replace(self, network=replace(self.network, history=history, count=np.minimum(self.network.count, 1)))

    @property
    def warning_remarks(self) -> tuple[Remark, ...]:
        return tuple(remark for remark in self.remarks if remark.level == "warning")

    @property
    def kinds(self) -> list[type[Estimator]]:
        """The classes of the methods under which the limits must hold."""
        return [METHODS[name] for name in self.settings.methods]

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        kinds = (kind for kind in given_kinds(self.settings) if not issubclass(kind, Rule))
        return (*(kind.of(self.settings, self.network) for kind in kinds), *self.rules)

    @property
    def is_local(self) -> bool:
        """Whether each unit can be decided in its own neighbourhood, which is far quicker than a general search."""
        settings = self.settings
        plain = settings.search == "greedy" and settings.steps is None and settings.alpha is None
        exact = self.kinds[0].divisible and bool((self.network.availability == 1).all())
        return plain and exact and limits_service(settings) and all(limit.local for limit in self.limits)

    @property
    def crowd(self) -> float:
        """The number of people who are present on average, as given."""
        return float(self.network.presence @ self.network.count)

    @cached_property
    def areas(self) -> Areas | None:
        return Areas.of(self.network.user_columns.get("area"))

    @cached_property
    def fine_game(self) -> Game:
        """The game with the crowd that the settings ask for."""
        game = replace(self.network.fine_game, real_capacity=self.network.capacity)
        return game if self.settings.scale == 1 else scaled(game, self.settings.scale)

    @property
    def recorded_counts(self) -> Float[np.ndarray, "times users"]:
        """The counts at the chosen times, scaled as the settings ask."""
        demand = self.fine_game.demand
        assert isinstance(demand, Recorded)
        return demand.counts

    def coarse_game(self, *, optimistic: bool = False) -> Game:
        return round_to_grid(self.fine_game, self.network.capacity, self.network.resolution, optimistic=optimistic)

    @cached_property
    def workload(self) -> Workload:
        network = self.network
        automatic = network.given_resolution is None
        return Workload.of(self.coarse_game(), network.capacity, network.resolution, automatic)

    def game(self, method: str, instead: str = "Use --method arrivals, which takes loads as given") -> Game:
        """Only belief propagation needs a coarse grid, and only the simulations take counts and no weights."""
        kind, weighting = METHODS[method], Weighting(self.settings.beta, self.settings.penalty)
        if kind.on_grid and self.network.rounded and self.workload.distortion:
            raise InputError(f"{self.workload.distortion} {instead}, or set a --resolution.")
        if not kind.averages_equilibria:
            return self.fine_game
        game = written_out(self.coarse_game() if kind.on_grid else self.fine_game)
        if (game := replace(game, weighting=weighting)).contrast > MOST_CONTRAST:
            most = 0.995 * MOST_CONTRAST / game.stakes  # within the limit however it is rounded
            raise InputError(
                f"--beta is {weighting.beta:g}, and one user's payoff ranges over {game.stakes:g}: the weights would "
                f"be too far apart to add up. Give --beta from {-most:.3g} to {most:.3g}."
            )
        return game

    def estimator(self, method: str | None = None, states: Bool[np.ndarray, "times units"] | None = None) -> Estimator:
        """With `states`, only those units can be used at each recorded time."""
        game = self.game(method := method or self.settings.methods[0])
        if states is not None:
            assert isinstance(game.demand, Recorded) and METHODS[method].replays
            game = replace(game, demand=game.demand.under(states))
        return METHODS[method](game, samples=self.samples(), seed=self.settings.seed)

    def samples(self, *, searching: bool = False) -> int | None:
        """A history is replayed in whole passes. A search may use only a part of a long one."""
        given, game = self.settings.samples, self.fine_game
        if (history := self.network.history) is None or (given is not None and given < len(history)):
            return given
        wanted = given or int(np.clip(_PEOPLE_TO_REPLAY / max(game.expected.sum(), 1), 32, 512))
        most = default_samples(game)
        return most if searching and given is None and len(history) > 1.25 * most else game.demand.samples(wanted)

    def without(self, units: list[int]) -> Bool[np.ndarray, " units"]:
        """The on/off vector in which these units are off."""
        return all_but(units, self.network.num_units)

    def goal(self, satisfaction: float = 1.0) -> Goal:
        """`satisfaction` is that with all units on, which only alpha needs."""
        network, settings = self.network, self.settings
        keep = next((rule.units for rule in self.rules if isinstance(rule, Keep)), ~self.without([]))
        if any(limit.loss_bound is not None for limit in self.limits) and nothing_to_lose(network):
            keep = self.without([])  # no loss can be measured as a share of 0
        price = None if settings.alpha is None else settings.alpha / (satisfaction or 1)
        # A search never tries a unit that is kept, so that rule need not be asked.
        limits = tuple(limit for limit in self.limits if not isinstance(limit, Keep))
        return Goal(network.cost, keep, settings.steps, price, limits)

    def scorer(self) -> Scorer:
        settings, forecast = self.settings, None
        samples, seed = self.samples(searching=not self.kinds[0].divisible), settings.seed + _SEARCH_SEED
        estimators = [kind(self.game(kind.name), samples=samples, seed=seed) for kind in self.kinds]
        if settings.check and isinstance(estimators[0], Mirror) and limits_service(settings):
            forecast = CheckForecast(estimators[0], Exact.if_cheap(estimators[0].game))
        return Scorer(estimators, settings.penalty, thorough=settings.thorough, forecast=forecast, limits=self.limits)
