"""A network from what planners hold: places, distances, measured signal, counts, or a log of sessions."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

from bpjax.build import build_steps, recipe_file
from bpjax.build.recipe import Source
from bpjax.network.network import Network
from bpjax.network.summary import warnings_of
from bpjax.remarks import announce
from bpjax.tables.files import PathLike


def build(
    users: Source | None = None,
    units: Source | None = None,
    *,
    distances: Source | None = None,
    sessions: Source | None = None,
    history: Source | Sequence[PathLike] | None = None,
    neighbours: Source | None = None,
    recipe: PathLike | None = None,
    nearest: int | None = None,
    max_load: int | None = None,
    max_distance: float | None = None,
    capacity: float | None = None,
    presence: float | None = None,
    cost: float | None = None,
    load: float | None = None,
    watts_idle: float | None = None,
    watts_full: float | None = None,
    watts_asleep: float | None = None,
    resolution: float | None = None,
    signal_unit: str | None = None,
    noise: float | None = None,
    min_signal: float | None = None,
    transmit_power: float | None = None,
    fill_value: float | str | None = None,
    zero: str | None = None,
    per: str | None = None,
    periods: int | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    step: str | timedelta | None = None,
    history_scale: float | None = None,
    repeats: str | None = None,
    covered: str | None = None,
    duration_unit: str | None = None,
    neighbour_load: float | None = None,
    neighbour_pairs: str | None = None,
    stamps: str | None = None,
    blank: str | None = None,
    history_unit: str | None = None,
    where: str | Sequence[str] | Mapping[str, object] | None = None,
    user_column: str | None = None,
    unit_column: str | None = None,
    distance_column: str | None = None,
    signal_column: str | None = None,
    start_column: str | None = None,
    end_column: str | None = None,
    duration_column: str | None = None,
    time_column: str | None = None,
    latitude_column: str | None = None,
    longitude_column: str | None = None,
    x_column: str | None = None,
    y_column: str | None = None,
    coordinates_column: str | None = None,
    presence_column: str | None = None,
    count_column: str | None = None,
    load_column: str | None = None,
    capacity_column: str | None = None,
    cost_column: str | None = None,
    availability_column: str | None = None,
    azimuth_column: str | None = None,
    beamwidth_column: str | None = None,
    area_column: str | None = None,
    name_column: str | None = None,
    utilisation_column: str | None = None,
    place_column: str | None = None,
    source_column: str | None = None,
    neighbour_column: str | None = None,
    handovers_column: str | None = None,
) -> Network:
    """Make a network from places, distances, signal levels, recorded counts, neighbours or a log of sessions.

    Each table is a path, a data frame or a GeoDataFrame. The other columns of `users` and `units` are kept as text.

    Args:
        users: Where the users are. Together with `distances`, it only adds its other columns.
        units: Where the units are. Together with `distances` or `neighbours`, it needs no coordinates.
        distances: A row for each pair of user and unit, or a matrix, in place of coordinates.
        sessions: A log with a start and an end on each row, in place of `users`.
        history: Counts by time and place, long or wide. The places are the users, or without `users` the units. It may
            be several paths, or a pattern such as `exports/*.csv`.
        neighbours: A row for each unit and each neighbour that can take its traffic, with handovers, a signal or
            neither. It needs `units` and a `history` by unit, and no coordinates.
        recipe: The build.toml of an earlier build. It gives every argument that is not given here.
        nearest: How many units each user reaches. Those that tie with the last are all kept. By default 5, or all of
            the `neighbours`.
        max_load: The load of the longest link, where load follows distance. By default 15.
        max_distance: Longer links are dropped. In metres for latitude and longitude.
        capacity: The capacity of every unit, if no column gives it. By default 20.
        presence: The presence of every user, if no column gives it. By default 0.5.
        cost: The cost of every unit, if no column gives it. By default `watts_idle` less `watts_asleep`, or else 1.
        load: The load of every person on every link, if no column gives it. By default it grows with distance.
        watts_idle: Every unit's draw when it is on with no load, if no column gives it.
        watts_full: Its draw at capacity, likewise.
        watts_asleep: Its draw when it is off, likewise.
        resolution: The step that belief propagation rounds loads and capacities to. By default it is chosen.
        signal_unit: "dBm", "dB", "percent" or "linear". `distances` then holds signal, and load follows the rate.
        noise: The noise under the signal, in dBm. By default -95, or -123 for RSRP.
        min_signal: Weaker pairs make no link. By default 10 dB below the noise, and no limit for `neighbours`.
        transmit_power: The transmit power in dBm. It is needed if the signal is a path gain.
        fill_value: The number in `distances` that stands for no measurement, or "none". By default it is detected.
        zero: What a distance of 0 means: "unreachable" or "distance".
        per: Whether a user of `sessions` is a "device" or a "place". By default the device, if the log names it.
        periods: How many equal parts `sessions` cuts the day into. By default 6.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/24.
        timezone: The local clock, such as "Europe/Zurich". Times with a zone or an offset are converted to it.
        step: Such as "1h". Keeps `sessions` as a history, or averages a `history` over longer steps.
        history_scale: The factor from the history's figures to people present.
        repeats: "sum" or "mean", for several counts of one place and time.
        covered: What `sessions` covers: whole "days", or the "span" from its first start to its last end.
        duration_unit: "s", "min", "h" or "ms", if the header of the sessions' lengths does not say.
        neighbour_load: How much capacity traffic needs at a neighbour, if it needs 1 at its own unit. By default 1.
        neighbour_pairs: "mutual" if each row of `neighbours` holds both ways. By default "directed".
        stamps: Whether a time in the history names the "start" or the "end" of its step. By default the start.
        blank: What an empty cell or an absent row of the history means: "missing" (the default), "zero" or "unchanged".
        history_unit: What the history's values are: a "count", a "percent" of capacity, or a running "total".
        where: Only the rows of the history that meet these conditions, such as "metric=clients".
        user_column: The column of the users' ids. "A=B" joins column A of the pairs with B of the users, and "A,B"
            makes an id of two columns.
        unit_column: The column of the units' ids, likewise.
        distance_column: The column of the distances, if its header is not recognised.
        signal_column: The column of `distances` or `neighbours` in which a higher value is better, such as dBm.
        start_column: The column of the sessions' starts, if its header is not recognised.
        end_column: The column of the sessions' ends, if its header is not recognised.
        duration_column: The column of the sessions' lengths, in place of their ends.
        time_column: The column of the history's times. "A,B" joins a date and an hour.
        latitude_column: The column of degrees north, if its header is not recognised.
        longitude_column: The column of degrees east, if its header is not recognised.
        x_column: The column of flat coordinates to the east, if its header is not recognised.
        y_column: The column of flat coordinates to the north, if its header is not recognised.
        coordinates_column: A column with both coordinates, as WKT or as "latitude, longitude".
        presence_column: The column of presence, if its header is not recognised.
        count_column: The column of the people that a row stands for, or of the history's counts.
        load_column: A column with each user's own load, in place of one that grows with distance.
        capacity_column: The column of capacities, if its header is not recognised.
        cost_column: The column of costs, if its header is not recognised.
        availability_column: The column of the chance that a unit works, if its header is not recognised.
        azimuth_column: The column of the direction in which a sector points, if its header is not recognised.
        beamwidth_column: The column of a sector's width in degrees, if its header is not recognised.
        area_column: The column of the users' areas, if its header is not recognised.
        name_column: The column of the units' names, if its header is not recognised.
        utilisation_column: The column of the history that holds the percent of each unit's capacity in use.
        place_column: The column of the history that names the place or the unit.
        source_column: The column of `neighbours` that names the unit whose traffic moves.
        neighbour_column: The column of `neighbours` that names the unit that takes it.
        handovers_column: The column of `neighbours` by which they are ranked, the highest first.

    Returns:
        The network. Its `remarks` list every value that the input did not give, and all that was left out.
    """
    arguments = dict(locals())
    network = build_steps.run(recipe_file.combined(arguments.pop("recipe"), arguments)).network
    announce(warnings_of(network))
    return network
