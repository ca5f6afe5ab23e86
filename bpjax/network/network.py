"""A network: users, units and the links between them."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.network import grid, labels
from bpjax.network.chosen_times import as_date, as_when, chosen
from bpjax.network.columns import Columns, as_columns, rows_with
from bpjax.network.cutoff import Cutoff
from bpjax.network.demand import INDEPENDENT, Recorded
from bpjax.network.game import Game, written_out
from bpjax.network.history import History, as_history
from bpjax.remarks import Remark, announce, quote, suggest
from bpjax.tables import validation
from bpjax.tables.column_names import WATTS, header_key

if TYPE_CHECKING:
    from pandas import DataFrame

_T = TypeVar("_T")
_DESCRIPTIVE = (*WATTS, "distance", "signal")
"""They change no figure of the game, so a plan stays valid when they are added."""
_FIELD_OF = {"resolution": "given_resolution", "assumptions": "given_remarks"}
"""The arguments of `from_arrays` whose fields have other names."""
_CODES_OF_A_QUANTITY = ("assumed_{}", "given_{}", "{}_from_watts", "{}_from_periods", "{}_from_sessions")
"""The remarks that say where a quantity came from. They no longer hold once it is replaced."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Users, units and links, validated and immutable.

    Make one with `bpjax.load`, `bpjax.build`, `bpjax.generate`, `from_arrays` or `from_frames`.
    Loads, capacities and satisfactions are in your own units. Coordinates are x, y, or
    longitude, latitude if `geographic`.
    """

    user_ids: tuple[str, ...]
    unit_ids: tuple[str, ...]
    presence: Float[np.ndarray, " users"]
    count: Int[np.ndarray, " users"]
    capacity: Float[np.ndarray, " units"]
    cost: Float[np.ndarray, " units"]
    availability: Float[np.ndarray, " units"]
    link_user: Int[np.ndarray, " links"]
    link_unit: Int[np.ndarray, " links"]
    load: Float[np.ndarray, " links"]
    satisfaction: Float[np.ndarray, " links"]
    user_coordinates: Float[np.ndarray, "users 2"] | None
    unit_coordinates: Float[np.ndarray, "units 2"] | None
    geographic: bool
    periods: tuple[str, ...]
    period_presence: Float[np.ndarray, "periods users"]
    given_resolution: float | None
    """None if `resolution` is chosen automatically."""
    given_remarks: tuple[Remark, ...]
    """`remarks` without the one about an automatic resolution."""
    user_columns: Columns = dataclasses.field(default_factory=dict)
    """The input's other columns, as text. "area" groups the users."""
    unit_columns: Columns = dataclasses.field(default_factory=dict)
    """The units' other columns, as text. "name" is what people call a unit."""
    history: History | None = None
    """Recorded demand. `presence` and `count` then summarise it: their product is each user's mean."""
    watts_idle: Float[np.ndarray, " units"] | None = None
    """The draw when on with no load. A network has all three figures in watts, or none."""
    watts_full: Float[np.ndarray, " units"] | None = None
    watts_asleep: Float[np.ndarray, " units"] | None = None
    distance: Float[np.ndarray, " links"] | None = None
    """Kept to show how far people move. No figure of the game depends on it, or on `signal`."""
    signal: Float[np.ndarray, " links"] | None = None
    cutoff: Cutoff | None = None
    """The limits that `build` put on each user's links."""
    from_neighbours: bool = False
    """Whether each user is the traffic of one unit, with the same id. Its best link is that unit, and the others are
    the unit's neighbours. The history then holds the capacity in use, which is an amount and not a number of people."""

    def __post_init__(self) -> None:
        for name, value in _validated(self).items():
            object.__setattr__(self, name, value)
        _frozen(self)

    @classmethod
    def from_arrays(
        cls,
        *,
        presence: ArrayLike | None = None,
        capacity: ArrayLike,
        link_user: ArrayLike,
        link_unit: ArrayLike,
        load: ArrayLike,
        satisfaction: ArrayLike,
        cost: ArrayLike | None = None,
        availability: ArrayLike = 1.0,
        count: ArrayLike = 1,
        user_ids: Iterable[object] | None = None,
        unit_ids: Iterable[object] | None = None,
        user_coordinates: ArrayLike | None = None,
        unit_coordinates: ArrayLike | None = None,
        geographic: bool = False,
        periods: Iterable[str] = (),
        period_presence: ArrayLike = (),
        resolution: float | None = None,
        assumptions: Iterable[str | Remark] = (),
        user_columns: Mapping[str, Any] | None = None,
        unit_columns: Mapping[str, Any] | None = None,
        history: "DataFrame | History | None" = None,
        watts_idle: ArrayLike | None = None,
        watts_full: ArrayLike | None = None,
        watts_asleep: ArrayLike | None = None,
        distance: ArrayLike | None = None,
        signal: ArrayLike | None = None,
        cutoff: Cutoff | None = None,
        from_neighbours: bool = False,
    ) -> "Network":
        """Make a network from arrays.

        One number stands for all. A Series is matched by its index: to the ids, or else to the first Series.

        Args:
            presence: The probability that each user is present. A history takes its place.
            capacity: The load that each unit can take.
            link_user: The index of each link's user.
            link_unit: The index of each link's unit.
            load: What using each link puts on its unit.
            satisfaction: What using each link gives its user.
            cost: The cost of keeping each unit on. By default `watts_idle` less `watts_asleep`, or else 1.
            availability: The probability that each unit works when it is on.
            count: How many identical people each user stands for.
            user_ids: By default "0", "1", ...
            unit_ids: By default "0", "1", ...
            user_coordinates: [users, 2]: x and y, or longitude and latitude.
            unit_coordinates: [units, 2], likewise.
            geographic: Whether the coordinates are longitude and latitude.
            periods: The names of the parts of a day, for `schedule`.
            period_presence: [periods, users]: the presence in each.
            resolution: The step that belief propagation rounds loads and capacities to. By default it is chosen.
            assumptions: Sentences or remarks on what was assumed, for reports to show.
            user_columns: Other columns, as text. "area" groups the users.
            unit_columns: The units' other columns, as text. "name" is what people call a unit.
            history: Recorded counts: a row for each time of the local clock, and a column for each user. NaN is a gap.
            watts_idle: Each unit's draw when it is on with no load.
            watts_full: Its draw at capacity.
            watts_asleep: Its draw when it is off.
            distance: The length of each link, to show how far people move.
            signal: The signal of each link, likewise.
            cutoff: The limits that were put on each user's links. `build` sets it.
            from_neighbours: Whether each user is the traffic of the unit with the same id, which is its best link.
        """
        if presence is None and history is None:
            raise InputError("A network needs presence, or a history.")
        if presence is None and user_ids is None:
            user_ids = getattr(history, "columns", None)
        values = labels.aligned_with_each_other(
            {
                "presence": presence,
                "capacity": capacity,
                "link_user": link_user,
                "link_unit": link_unit,
                "load": load,
                "satisfaction": satisfaction,
                "cost": cost,
                "availability": availability,
                "count": count,
                "user_ids": user_ids,
                "unit_ids": unit_ids,
                "user_coordinates": user_coordinates,
                "unit_coordinates": unit_coordinates,
                "geographic": geographic,
                "periods": periods,
                "period_presence": period_presence,
                "resolution": resolution,
                "assumptions": assumptions,
                "user_columns": user_columns,
                "unit_columns": unit_columns,
                "history": history,
                "watts_idle": watts_idle,
                "watts_full": watts_full,
                "watts_asleep": watts_asleep,
                "distance": distance,
                "signal": signal,
                "cutoff": cutoff,
                "from_neighbours": from_neighbours,
            }
        )
        for ids, name in (("user_ids", "presence"), ("unit_ids", "capacity")):
            if values[ids] is None:
                array = validation.as_array(values[name], name)
                if array.ndim != 1:
                    raise InputError(f"{name} has shape {array.shape}. Give a list, or give {ids} too.")
                values[ids] = range(len(array))
        return cls(**_as_fields(values))

    @classmethod
    def from_frames(
        cls,
        users: "DataFrame",
        units: "DataFrame",
        links: "DataFrame",
        resolution: float | None = None,
        *,
        history: "DataFrame | None" = None,
    ) -> "Network":
        """Make a network from three data frames with the columns of a network's folder.

        Args:
            users: `id` and `presence`, and any optional columns.
            units: `id` and `capacity`, and any optional columns.
            links: `user`, `unit`, `load` and `satisfaction`.
            resolution: As for `from_arrays`.
            history: `time`, `user` and `count`: how many were present. It takes the place of `presence`.
        """
        from bpjax.tables.history_table import add_history
        from bpjax.tables.network_tables import read_network
        from bpjax.tables.table import Table

        tables = Table.of(users, "users"), Table.of(units, "units"), Table.of(links, "links")
        values = read_network(*tables, has_history=history is not None)
        if history is not None:
            values["history"] = History(*add_history(values, iter([Table.of(history, "history")])))
        return cls.from_arrays(**values, resolution=resolution)

    def to_frames(self, *, measures: bool = False) -> "tuple[DataFrame, DataFrame, DataFrame]":
        """The users, units and links, as `from_frames` takes them.

        Args:
            measures: Whether the links have their `distance` or `signal` too.
        """
        from bpjax.tables.network_tables import write_network

        return write_network(vars(self) | ({} if measures else {"distance": None, "signal": None}))

    def replace(self, **changes: Any) -> "Network":
        """A validated copy.

        Args:
            **changes: The arguments of `from_arrays` to change. A Series is matched by its index.
        """
        arguments = {field: argument for argument, field in _FIELD_OF.items()}
        names = [arguments.get(field.name, field.name) for field in dataclasses.fields(self)]
        for name in changes:
            if name not in names:
                raise InputError(f"A network has no {quote(name)}. {suggest(name, names)}")
        if "presence" in changes and changes.get("history", self.history) is not None:
            raise InputError("The history sets this network's presence. Add history=None to use your own.")
        stale = {code.format(name) for name in changes for code in _CODES_OF_A_QUANTITY}
        kept = [remark for remark in self.given_remarks if remark.code not in stale]
        if "assumptions" in changes:
            # A sentence that was taken from `assumptions` keeps its code and its level.
            known: dict[object, Remark] = {str(remark): remark for remark in self.remarks}
            changes["assumptions"] = [known.get(each, each) for each in changes["assumptions"]]
        changes = labels.aligned_with_network(changes, self)
        return dataclasses.replace(self, **_as_fields({"assumptions": kept, **changes}))

    def select(self, when: str | None = None, since: object = None, before: object = None) -> "Network":
        """A copy with only some of the recorded times, and no gaps. Its `presence` is their mean.

        Args:
            when: Days and times of the local clock, such as "mon-fri 17:00" or "sat,sun 08:00-20:00".
            since: From the start of this day.
            before: Up to the start of this day.
        """
        dates = (
            None if day is None else as_date(day, name) for day, name in ((since, "--since"), (before, "--before"))
        )
        network, remarks = at_times(self, None if when is None else as_when(when, "--when"), *dates)
        announce(remarks)
        return network

    @property
    def num_users(self) -> int:
        """The rows of users. With counts, `count.sum()` is the number of people."""
        return len(self.user_ids)

    @property
    def num_units(self) -> int:
        return len(self.unit_ids)

    @property
    def num_links(self) -> int:
        return len(self.link_user)

    @cached_property
    def unit_names(self) -> tuple[str, ...]:
        """Each unit's name, or its id if it has none."""
        names = self.unit_columns.get("name", self.unit_ids)
        return tuple(name if name.strip() else unit for name, unit in zip(names, self.unit_ids, strict=True))

    @cached_property
    def resolution(self) -> float:
        """The step of the grid that belief propagation puts loads and capacities on."""
        if self.given_resolution is not None:
            return self.given_resolution
        demand = np.bincount(self.link_unit, self.load * self.count[self.link_user], self.num_units)
        return grid.choose_step(self.load, self.capacity, demand)

    @cached_property
    def rounded(self) -> bool:
        """Whether the grid changes some load or capacity."""
        return not grid.on_grid(np.concatenate([self.load, self.capacity]), self.resolution)

    @property
    def remarks(self) -> tuple[Remark, ...]:
        """What was assumed, how the input was read, and what looks wrong in it."""
        if self.given_resolution is not None or self.from_neighbours or not self.rounded:
            return self.given_remarks
        rounding = "mirror and sampled round loads up and capacities down to that step (--resolution)"
        text = f"Resolution is {self.resolution:g}: {rounding}."
        return (*self.given_remarks, Remark.assumption("assumed_resolution", text))

    @property
    def assumptions(self) -> tuple[str, ...]:
        """The `remarks` as sentences. Those of warnings begin with "Warning: "."""
        return tuple(map(str, self.remarks))

    @property
    def given_assumptions(self) -> tuple[str, ...]:
        """`assumptions` without the one about an automatic resolution."""
        return tuple(map(str, self.given_remarks))

    @property
    def distance_in_metres(self) -> bool:
        """Whether `distance` was worked out from latitudes and longitudes. Otherwise it is in the input's own unit."""
        return self.geographic and self.cutoff is not None and self.cutoff.by_places

    @cached_property
    def fine_game(self) -> Game:
        """A user for each row, with its count, and loads that fit as the real ones do."""
        history = None if self.history is None else chosen(self.history, None, None, None)[0]
        weight, room = grid.fine_grid(self.load, self.link_unit, self.capacity)
        game = Game(
            presence=self.presence,
            capacity=room,
            availability=self.availability,
            user=self.link_user,
            unit=self.link_unit,
            weight=weight,
            load=self.load,
            satisfaction=self.satisfaction,
            user_row=np.arange(self.num_users),
            link_row=np.arange(self.num_links),
            count=self.count,
            demand=INDEPENDENT if history is None else Recorded(history.counts, history.dates),
        )
        return _frozen(game)

    def coarse_game(self, *, optimistic: bool = False) -> Game:
        """`fine_game` in steps of the resolution.

        Args:
            optimistic: Whether loads are rounded down and capacities up.
        """
        return grid.round_to_grid(self.fine_game, self.capacity, self.resolution, optimistic=optimistic)

    @cached_property
    def game(self) -> Game:
        """For belief propagation: a user for each person, loads rounded up and capacities down."""
        return _frozen(written_out(self.coarse_game()))

    @cached_property
    def optimistic_game(self) -> Game:
        """The game with loads rounded down and capacities up, so everything that really fits also fits here."""
        return _frozen(written_out(self.coarse_game(optimistic=True))) if self.rounded else self.game

    def unit_indices(self, ids: Iterable[object], what: str = "--off") -> Int[np.ndarray, " ids"]:
        """The index of each of some units.

        Args:
            ids: Their ids. "COLUMN=VALUE" stands for all units with that value, unless it is an id itself.
            what: Where the ids came from, for an error's message.
        """
        names = [str(name) for name in ([ids] if isinstance(ids, str | int) else ids)]
        index = {name: position for position, name in enumerate(self.unit_ids)}
        found: list[int] = []
        for name in names:
            if name in index:
                found.append(index[name])
            elif name.find("=") > 0:
                found += rows_with(self.unit_columns, name, what)
            else:
                raise InputError(f"{what}: no unit has the id {quote(name)}. {suggest(name, self.unit_ids)}")
        return np.array(found, dtype=np.int64)

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 digest of all that the game depends on, and of the places. It survives saving and loading."""
        words = [self.user_ids, self.unit_ids, self.periods, self.geographic, self.resolution]
        if self.from_neighbours:
            words.append("from neighbours")
        digest = hashlib.sha256(json.dumps(words).encode())
        for field in dataclasses.fields(self):
            if field.name not in _DESCRIPTIVE and isinstance(value := getattr(self, field.name), np.ndarray):
                digest.update(f"{field.name}{value.shape}".encode())
                digest.update((value + 0.0).astype("<f8").tobytes())  # adding 0 turns -0.0 into 0.0
        if self.history is not None:
            digest.update(self.history.times.astype("<i8").tobytes())
            for counts in np.array_split(self.history.counts, 1 + self.history.counts.size // 2**18):
                digest.update(np.where(np.isnan(counts), -1, counts + 0.0).astype("<f8", copy=False).data)
        return digest.hexdigest()

    def __reduce__(self) -> tuple[type, tuple]:
        # Through the constructor, so that arrays come back read-only and caches stay behind.
        return type(self), tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def __repr__(self) -> str:
        times = "" if self.history is None else f", {len(self.history):,} recorded times"
        return f"Network({self.num_users:,} users, {self.num_units:,} units, {self.num_links:,} links{times})"


def at_times(network: Network, when: str | None, since: str | None, before: str | None) -> tuple[Network, list[Remark]]:
    """`Network.select`, with its remarks on what was filled in or dropped."""
    if network.history is None:
        if (when, since, before) != (None, None, None):
            raise InputError(
                "--when, --since and --before choose among recorded times, and this network has none. "
                "Leave them out, or build it with --history."
            )
        return network, []
    history, remarks = chosen(network.history, when, since, before)
    if history is network.history:
        return network, remarks
    # The count is that of the chosen times, so a night needs fewer users than the busiest hour.
    return dataclasses.replace(
        network, history=history, count=np.minimum(network.count, 1 if when else network.count)
    ), remarks


def _as_fields(values: Mapping[str, Any]) -> dict[str, Any]:
    return {_FIELD_OF.get(name, name): value for name, value in values.items()}


def _frozen(holder: _T) -> _T:
    for value in vars(holder).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    return holder


def _validated(raw: Network) -> dict[str, Any]:
    """Checked copies of the fields, whatever types they were given in."""
    user_ids = validation.as_ids(raw.user_ids, "user_ids[{}]".format)
    unit_ids = validation.as_ids(raw.unit_ids, "unit_ids[{}]".format)
    users, units = len(user_ids), len(unit_ids)
    count = validation.as_numbers("count", raw.count, users).astype(np.int64)
    history, presence = None if raw.history is None else as_history(raw.history, user_ids), raw.presence
    if history is not None:
        count = np.maximum(count, np.ceil(history.peak)).astype(np.int64)
        presence = np.minimum(history.mean / np.maximum(count, 1), 1)
    if not count.any() or not units:
        raise InputError("A network needs at least one unit, and one user with a count above 0.")

    link_user = validation.as_indices(raw.link_user, users, "link_user")
    link_unit = validation.as_indices(raw.link_unit, units, "link_unit")
    links = len(link_user)
    if len(link_unit) != links:
        raise InputError(f"link_user has {links} entries and link_unit {len(link_unit)}. Give one per link.")
    size_limits.check_network_size(users, units, links)
    remedy = (
        "Give capacities and traffic in a larger unit, such as Mbit/s." if raw.from_neighbours else "Split the area."
    )
    size_limits.check_size(count.sum(), size_limits.MAX_USERS, "people", remedy)
    validation.check_distinct_links(link_user, link_unit, "link {}".format)

    periods = validation.as_ids(raw.periods, "periods[{}]".format)
    size_limits.check_size(len(periods), size_limits.MAX_PERIODS, "periods", "Merge like periods.")
    by_period = validation.as_array(raw.period_presence, "period_presence")
    if by_period.shape != (len(periods), users) and (periods or by_period.size):
        raise InputError(f"period_presence has shape {by_period.shape}. Give {(len(periods), users)}.")
    validation.check_range("presence", by_period, lambda at: f"period_presence[{at // users}, {at % users}]")

    sizes = {"load": links, "satisfaction": links}
    sizes |= dict.fromkeys(("capacity", "availability"), units)
    described = _descriptive(raw, unit_ids, links)
    saved = described["watts_idle"] - described["watts_asleep"] if "watts_idle" in described else 1.0
    unit_columns = as_columns(raw.unit_columns, unit_ids, "unit")
    # A column of text is renamed if its header is that of a figure in watts.
    taken = {header_key(name) for name in WATTS if name in described}
    places = {"user_coordinates": users, "unit_coordinates": units}
    step = raw.given_resolution
    numbers = {name: validation.as_numbers(name, getattr(raw, name), size) for name, size in sizes.items()}
    if raw.from_neighbours:
        _check_own_links(user_ids, unit_ids, link_user, link_unit, numbers["satisfaction"])
    return {
        **numbers,
        "from_neighbours": bool(raw.from_neighbours),
        **{name: validation.as_coordinates(getattr(raw, name), n, raw.geographic, name) for name, n in places.items()},
        **described,
        "cost": validation.as_numbers("cost", saved if raw.cost is None else raw.cost, units),
        "presence": validation.as_numbers("presence", presence, users),
        "history": history,
        "user_ids": user_ids,
        "unit_ids": unit_ids,
        "count": count,
        "link_user": link_user,
        "link_unit": link_unit,
        "geographic": bool(raw.geographic) and any(getattr(raw, name) is not None for name in places),
        "periods": periods,
        "period_presence": by_period.reshape(len(periods), users),
        "given_resolution": None if step is None else validation.as_number("resolution", step, "--resolution"),
        "given_remarks": tuple(
            each if isinstance(each, Remark) else Remark.assumption("other", str(each)) for each in raw.given_remarks
        ),
        "user_columns": as_columns(raw.user_columns, user_ids, "user"),
        "unit_columns": {
            f"input_{name}" if header_key(name) in taken else name: cells for name, cells in unit_columns.items()
        },
    }


def _check_own_links(
    user_ids: tuple[str, ...], unit_ids: tuple[str, ...], user: np.ndarray, unit: np.ndarray, satisfaction: np.ndarray
) -> None:
    opening = "In a network built from neighbours,"
    if user_ids != unit_ids:
        raise InputError(f"{opening} the users must have the ids of the units, in the same order. Build it again.")
    own, best_other = np.full((2, len(unit_ids)), -1.0)
    own[user[user == unit]] = satisfaction[user == unit]
    np.maximum.at(best_other, user[user != unit], satisfaction[user != unit])
    for index in np.flatnonzero(own <= best_other)[:1]:
        raise InputError(
            f"{opening} each user's best link must be its own unit. That is not so for {quote(unit_ids[index])}. "
            "Give that link the highest satisfaction, or build the network again."
        )


def _descriptive(raw: Network, unit_ids: tuple[str, ...], links: int) -> dict[str, np.ndarray]:
    kinds = dict.fromkeys(WATTS, ("watts", len(unit_ids))) | {name: (name, links) for name in ("distance", "signal")}
    given = {
        name: validation.as_numbers(quantity, getattr(raw, name), size, name)
        for name, (quantity, size) in kinds.items()
        if getattr(raw, name) is not None
    }
    if 0 < len(missing := [name for name in WATTS if name not in given]) < len(WATTS):
        raise InputError(f"No figure in watts is assumed. Give {' and '.join(missing)} too.")
    for unit in () if missing else np.flatnonzero(given["watts_full"] < given["watts_idle"])[:1]:
        raise InputError(f"Unit {quote(unit_ids[unit])} has watts_full below watts_idle. Give its whole draw.")
    return given
