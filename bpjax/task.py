"""A network with checked settings, and what the layers below need of the two: games, estimators, a goal, a scorer."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool

from bpjax import size_limits
from bpjax.bp.user import MOST_CONTRAST
from bpjax.errors import InputError, for_caller
from bpjax.estimate.check_forecast import CheckForecast
from bpjax.estimate.estimator import Estimator
from bpjax.estimate.exact import Exact
from bpjax.estimate.methods import METHODS, ON_THE_GRID, WEIGHTED
from bpjax.estimate.mirror import Mirror
from bpjax.estimate.simulation import default_samples
from bpjax.estimate.workload import SOLVES_A_PLAN, Workload, chosen_method
from bpjax.network.areas import NO_AREAS, Areas
from bpjax.network.game import Game, Weighting, written_out
from bpjax.network.grid import round_to_grid
from bpjax.network.growth import scaled
from bpjax.network.history import History
from bpjax.network.network import Network, at_times
from bpjax.network.summary import nothing_to_lose, usable
from bpjax.remarks import announce, counted, not_used, quote, texts
from bpjax.search.bad_days import BadDays, enough_days, fewest_days
from bpjax.search.cover import Cover
from bpjax.search.exhaustive import count_configurations
from bpjax.search.goal import Goal
from bpjax.search.scorer import Scorer
from bpjax.settings import DEFAULT_HEADROOM, DEFAULT_MAX_LOSS, PLAN_METHODS, Settings
from bpjax.tables.validation import as_choice

WITHOUT_SLOPES = "Compare sets of units with evaluate"
_MAX_UNITS = 10_000
"""A step holds an on/off vector for every unit."""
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


@dataclass(frozen=True, eq=False)
class Task:
    network: Network
    """With the chosen times only."""
    settings: Settings
    given: Network
    """As the user gave it."""
    warnings: tuple[str, ...] = ()
    """Of what had to be decided for the user. They come before all others."""
    notes: tuple[str, ...] = ()
    """Likewise, where it is too little to bear on the result."""

    @classmethod
    def of(cls, network: Network, settings: Settings) -> "Task":
        chosen, notes = at_times(as_network(network), settings.when, settings.since, settings.before)
        if network.watts_idle is None:
            given = {"price": settings.price, "carbon": settings.carbon}
            why = "the network has no watts. Give watts_idle, watts_full and watts_asleep to bpjax build"
            notes += [not_used(*each, why) for each in given.items() if each[1] is not None]
        warnings = tuple(map(for_caller, texts(notes, "warning")))
        return cls(chosen, settings, network, warnings, texts(notes, "note"))

    @classmethod
    def to_evaluate(cls, network: Network, settings: Settings) -> "Task":
        announce((task := cls.of(network, settings)).notes)
        return task._with_method(tuple(METHODS), solves=1)

    @classmethod
    def to_verify(cls, network: Network, settings: Settings) -> "Task":
        return cls.of(network, settings)._with_limits()._with_method((*METHODS, "both"), solves=SOLVES_A_PLAN)

    @classmethod
    def to_plan(cls, network: Network, settings: Settings) -> "Task":
        """With the default stop if none is given. It refuses a search that cannot be done."""
        units = as_network(network).num_units
        size_limits.check_size(units, _MAX_UNITS, "units to plan at once", "Split the area.")
        if not settings.stops.keys() - {"cover"}:
            settings = replace(settings, max_loss=DEFAULT_MAX_LOSS)
        if settings.headroom is None:
            settings = replace(settings, headroom=0.0 if network.history is None else DEFAULT_HEADROOM)
        announce((task := cls.of(network, settings)._with_limits()).notes)
        if settings.search == "gradient":
            path = settings.starts * settings.iterations * units
            size_limits.check_size(path, _MAX_PATH, "values of x along the path", "Take fewer starts or iterations.")
        if settings.search == "exhaustive":
            count_configurations(task.goal())
        task = task._with_method(tuple(PLAN_METHODS), solves=min(units, SOLVES_A_PLAN))
        if settings.on_days is not None and task.settings.method == "mirror" and not settings.check:
            raise InputError(
                "--on-days needs drawn days, and mirror has none. Drop --no-check, or use --method arrivals."
            )
        return task

    def _with_limits(self) -> "Task":
        """Also raises the default number of samples to what a share of days needs."""
        settings = self.settings
        if settings.max_area_loss is not None and self.areas is None:
            raise InputError(f"--max-area-loss needs areas. {NO_AREAS}")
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
        network, method, beta = self.network, self.settings.method, self.settings.beta
        warnings: tuple[str, ...] = ()
        if method is None and network.history is not None and not beta:
            method = "arrivals"
        if method is None or as_choice(method, "--method", choices) in ("both", *ON_THE_GRID):
            method, warnings = chosen_method(self.workload, method, solves, weighted=bool(beta))
        elif beta and method not in WEIGHTED:
            raise InputError(
                f"--beta weights the equilibria of an average, and under {method} the users' own moves choose among "
                "them. Leave out --beta, or use --method mirror."
            )
        elif network.given_resolution is not None and network.rounded:
            announce([not_used("resolution", network.given_resolution, f"{method} takes the loads as given")])
        if (history := network.history) is not None and method in ("mirror", "both"):
            remedy = "Its check replays each of them." if self.settings.check else "--method arrivals replays them."
            warnings += (for_caller(f"{on_the_mean('Mirror', len(history))} {remedy}"),)
        if history is not None and method != "mirror" and (samples := self.settings.samples or np.inf) < len(history):
            warnings += (for_caller(f"--samples replays only {samples:,} of the {len(history):,} chosen times."),)
        return self.but(method=method).warned(*warnings)

    def warned(self, *warnings: str) -> "Task":
        return replace(self, warnings=(*self.warnings, *warnings))

    def but(self, **changes: object) -> "Task":
        """With other settings, which are taken as checked."""
        return replace(self, settings=replace(self.settings, **changes))  # type: ignore[arg-type]

    def at(self, times: Bool[np.ndarray, " times"]) -> "Task":
        """For some of the chosen times alone."""
        history = self.network.history
        assert history is not None
        part = History(history.times[times], history.counts[times])
        return replace(self, network=replace(self.network, history=part, count=np.minimum(self.network.count, 1)))

    @property
    def crowd(self) -> float:
        """The people who are present on average, as given."""
        return float(self.network.presence @ self.network.count)

    @cached_property
    def areas(self) -> Areas | None:
        return Areas.of(self.network.user_columns.get("area"))

    @cached_property
    def fine_game(self) -> Game:
        """With the crowd that the settings ask for."""
        return (
            self.network.fine_game if self.settings.scale == 1 else scaled(self.network.fine_game, self.settings.scale)
        )

    def coarse_game(self, *, optimistic: bool = False) -> Game:
        return round_to_grid(self.fine_game, self.network.capacity, self.network.resolution, optimistic=optimistic)

    @cached_property
    def workload(self) -> Workload:
        network = self.network
        automatic = network.given_resolution is None
        return Workload.of(self.coarse_game(), network.capacity, network.resolution, automatic)

    def game(self, method: str, instead: str = "Use --method arrivals, which takes loads as given") -> Game:
        """Only belief propagation needs a coarse grid, and only the simulations take counts and no weights."""
        network, weighting = self.network, Weighting(self.settings.beta, self.settings.penalty)
        if method in ON_THE_GRID and network.rounded and self.workload.distortion:
            raise InputError(f"{self.workload.distortion} {instead}, or set a --resolution.")
        if method not in WEIGHTED:
            return self.fine_game
        game = written_out(self.coarse_game() if method in ON_THE_GRID else self.fine_game)
        if (game := replace(game, weighting=weighting)).contrast > MOST_CONTRAST:
            most = 0.995 * MOST_CONTRAST / game.stakes  # within the limit however it is rounded
            raise InputError(
                f"--beta is {weighting.beta:g}, and one user's payoff ranges over {game.stakes:g}: the weights would "
                f"be too far apart to add up. Give --beta from {-most:.3g} to {most:.3g}."
            )
        return game

    def estimator(self, method: str | None = None) -> Estimator:
        method = method or self.settings.methods[0]
        return METHODS[method](self.game(method), samples=self.samples(), seed=self.settings.seed)

    def samples(self, *, steering: bool = False) -> int | None:
        """A history is replayed in whole passes. A search may steer by a part of a long one."""
        given, game = self.settings.samples, self.fine_game
        if (history := self.network.history) is None or (given is not None and given < len(history)):
            return given
        wanted = given or int(np.clip(_PEOPLE_TO_REPLAY / max(game.expected.sum(), 1), 32, 512))
        most = default_samples(game)
        return most if steering and given is None and len(history) > 1.25 * most else game.demand.samples(wanted)

    def without(self, units: list[int]) -> Bool[np.ndarray, " units"]:
        """The on/off vector in which these are off."""
        return ~np.isin(np.arange(self.network.num_units), units)

    def goal(self, satisfaction: float = 1.0) -> Goal:
        """`satisfaction` is that with all units on, which only alpha needs."""
        network, settings = self.network, self.settings
        keep = ~self.without(network.unit_indices(settings.keep, "--keep").tolist())
        if (settings.max_loss, settings.max_area_loss) != (None, None) and nothing_to_lose(network):
            keep[:] = True  # no loss can be measured as a share of 0
        price = None if settings.alpha is None else settings.alpha / (satisfaction or 1)
        cover, days, mean = None, None, settings.max_unserved
        if settings.cover is not None:
            links = usable(network)
            cover = Cover(network.link_user[links], network.link_unit[links], network.num_units, settings.cover)
        if settings.on_days is not None and mean is not None:
            days, mean = BadDays(mean, settings.on_days, float(self.fine_game.people.sum())), None
        return Goal(
            network.cost, keep, settings.steps, settings.max_loss, mean, price, settings.max_area_loss, cover, days
        )

    def scorer(self) -> Scorer:
        settings, forecast = self.settings, None
        samples, seed = self.samples(steering=True), settings.seed + _SEARCH_SEED
        estimators = [METHODS[name](self.game(name), samples=samples, seed=seed) for name in settings.methods]
        if settings.check and isinstance(estimators[0], Mirror) and self.goal().limited:
            forecast = CheckForecast(estimators[0], Exact.if_cheap(estimators[0].game))
        return Scorer(
            estimators,
            settings.penalty,
            thorough=settings.thorough,
            forecast=forecast,
            areas=None if settings.max_area_loss is None else self.areas,
            on_days=settings.on_days,
        )
