import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpjax.build.builder import build
from bpjax.build.logs import occupancy
from bpjax.errors import InputError
from tests.tables.sample_files import built, said, workbook, write

UNITS = pd.DataFrame({"id": ["hall", "yard"], "x": [0, 9], "y": [0, 0]})
LOG = pd.DataFrame(
    [
        ("ann", "2024-03-12 06:00", "2024-03-12 15:00", 1),
        ("ann", "2024-03-13 21:00", "2024-03-14 03:00", 1),
        ("bob", "2024-03-12 13:30", "2024-03-12 16:30", 8),
    ],
    columns=["device", "start", "end", "x"],
).assign(y=0, start=lambda log: pd.to_datetime(log.start), end=lambda log: pd.to_datetime(log.end))


def assert_presence(network):
    assert network.user_ids == ("ann", "bob") and network.periods == ("00-12", "12-24")
    assert network.presence * 48 == pytest.approx([15, 3])
    assert network.period_presence * 24 == pytest.approx(np.array([[9, 0], [6, 3]]))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.%f+05:30",
        "%Y/%m/%d %H:%M:%S UTC",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y, %H.%M",
        "%d-%b-%Y %H:%M",
        "%a, %B %d, %Y %I:%M:%S %p",
        "%Y%m%d%H%M%S",
        1,
        1000,
    ],
)
def test_times_as_logs_write_them(tmp_path, form):
    def spell(times):
        return (
            times.dt.strftime(form) if isinstance(form, str) else times.map(lambda time: int(time.timestamp() * form))
        )

    log = LOG.assign(start=spell(LOG.start), end=spell(LOG.end)).to_csv(index=False)
    assert_presence(built(tmp_path, sessions=log, units=UNITS, periods=2))


def test_times_that_are_stored_as_times(tmp_path):
    book = write(tmp_path / "log.xlsx", workbook(Log=[list(LOG), *LOG.to_numpy().tolist()]))
    zoned = LOG.assign(**{edge: LOG[edge].dt.tz_localize("Asia/Tokyo") for edge in ("start", "end")})
    apart = LOG.assign(date=LOG.start.dt.date, start=LOG.start.dt.time, end=LOG.end.dt.time)
    serial = LOG.assign(
        **{edge: (LOG[edge] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1) for edge in ("start", "end")}
    )
    for log in (LOG, book, zoned, apart, serial):
        assert_presence(build(units=UNITS, sessions=log, periods=2))


def test_places_come_from_the_units_or_from_other_tables():
    log = LOG.drop(columns=["x", "y"])
    at_units = build(units=UNITS, sessions=log.assign(ap=["hall", "hall", "yard"]), periods=2)
    homes = build(pd.DataFrame({"name": ["ann", "bob"], "x": [0, 9], "y": 0}), UNITS, sessions=log, periods=2)
    roads = build(distances=pd.DataFrame({"who": ["ann", "bob"], "unit": "a", "distance": 1}), sessions=log, periods=2)
    for network in (at_units, homes, roads):
        assert_presence(network)
    assert at_units.user_coordinates.tolist() == homes.user_coordinates.tolist() == [[0, 0], [9, 0]]


def test_overlaps_count_once_for_a_device_and_as_people_at_a_place():
    log = LOG.assign(device="ann", x=1)
    device, place = (build(units=UNITS, sessions=log, per=per) for per in ("device", "place"))
    assert (device.count.tolist(), place.count.tolist()) == ([1], [2])
    assert (device.presence[0] * 48, place.presence[0] * 48) == pytest.approx((16.5, 9))
    assert build(units=UNITS, sessions=log.drop(columns="device")).fingerprint == place.fingerprint


def test_a_load_is_the_mean_over_the_time_in_sessions():
    network = build(units=UNITS, sessions=LOG.assign(mbps=[2, 7, 3]), load_column="mbps", nearest=1)
    assert network.load.tolist() == [4, 3]


def test_a_device_that_moves_is_put_where_it_stays_longest():
    network = build(units=UNITS, sessions=LOG.assign(x=[2, 5, 8]))
    assert network.user_coordinates[:, 0].tolist() == [2, 8] and "1 user had sessions at several" in said(network)


def test_day_and_month_are_not_guessed(tmp_path):
    log = "device,start,end,x,y\na,01/02/2024 8:00,01/02/2024 9:00,0,0\na,02/02/2024 8:00,02/02/2024 9:00,0,0"
    with pytest.raises(InputError, match=r"'01/02/2024' may have the day or the month first.*date_order"):
        built(tmp_path, sessions=log, units=UNITS)
    by_day, by_month = (built(tmp_path, sessions=log, units=UNITS, date_order=order) for order in ("dmy", "mdy"))
    assert (by_day.presence[0], by_month.presence[0]) == pytest.approx((1 / 24, 1 / 24 / 16))
    assert "only 2 of the 32 days" in said(by_month)


@pytest.mark.parametrize(
    ("end", "message"),
    [("2024-03-01 07:00", "before the start"), ("2024-02-30 09:00", "not a date"), ("soon", "'soon'")],
)
def test_a_bad_time_is_refused_with_its_row(tmp_path, end, message):
    log = f"start,end,x,y\n2024-03-01 08:00,2024-03-01 09:00,0,0\n2024-03-01 08:00,{end},0,0"
    with pytest.raises(InputError, match=f"row 3, column 'end'.*{message}"):
        built(tmp_path, sessions=log, units=UNITS)


def test_a_log_given_as_the_users_is_pointed_to_sessions():
    with pytest.raises(InputError, match="give it as sessions"):
        build(LOG.rename(columns={"device": "user id"}), UNITS)
    assert "Warning: Each row is taken as a user" in said(build(LOG, UNITS))


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 60), st.integers(0, 40)), min_size=1, max_size=12))
def test_occupancy_matches_counting_hour_by_hour(sessions):
    running = np.zeros((3, 120), int)
    for owner, start, length in sessions:
        running[owner, start : start + length] += 1
    owner, start, length = np.array(sessions).T
    spans = owner, 3600.0 * start, 3600.0 * (start + length)
    assert occupancy.most_at_once(*spans, 3).tolist() == running.max(axis=1, initial=1).tolist()
    for found, hours in ((spans, running), (occupancy.merged(*spans), running > 0)):
        assert (occupancy.by_period(*found, 3, 4) == 3600 * hours.reshape(3, 5, 4, 6).sum(axis=(1, 3)).T).all()
