"""Every limit on the size of input. Each is checked before the memory is taken."""

from bpjax.errors import InputError

MAX_USERS = 100_000_000
"""People, with their counts."""
MAX_ROWS = 5_000_000
"""Rows of users, and people under the methods that take them one by one."""
MAX_UNITS = 1_000_000
MAX_LINKS = 25_000_000
MAX_PERIODS = 366
MAX_HISTORY_CELLS = 100_000_000
"""Times by users. A year of quarter hours for 2,000 places has 70 million."""
MAX_HISTORY_BYTES = 2**34
"""The size of a history in CSV, which is read and written block by block."""
MAX_ID_LENGTH = 1_000

# Wide enough for bytes per second or for seconds, and safe to add up in float32.
MAX_VALUE = 1e15
MIN_LOAD = 1e-12

MAX_FILE_BYTES = 2**30
MAX_LINE_BYTES = 2**20
MAX_JSON_BYTES = 2**27
MAX_COLUMNS = 100_000
MAX_CELLS = 4 * MAX_LINKS
MAX_OBJECT_CELLS = 12_000_000
"""For spreadsheets and GeoJSON, where every cell becomes a Python object."""


def check_size(size: float, limit: int, what: str, remedy: str) -> None:
    if size > limit:
        raise InputError(f"Too many {what}: {int(size):,}, and the limit is {limit:,}. {remedy}")


def check_network_size(users: float, units: int, links: float) -> None:
    check_size(users, MAX_ROWS, "users", "Split the area, or let one row stand for a place, with a count.")
    check_size(units, MAX_UNITS, "units", "Split the area.")
    check_size(links, MAX_LINKS, "links", "Link each user to fewer units (--nearest, --max-distance).")


def check_history_size(times: int, users: int) -> None:
    remedy = "Take a longer --step or fewer weeks, merge places that are close, or split the area."
    check_size(times * users, MAX_HISTORY_CELLS, "counts in a history (times by places)", remedy)


def check_written_out(people: float, links: float) -> None:
    remedy = "This method takes people one by one. Use --method arrivals, which takes a place's count as a whole."
    check_size(people, MAX_ROWS, "people", remedy)
    check_size(links, MAX_LINKS, "links, one for each person and unit", remedy)


def check_queue(steps: float) -> None:
    check_size(
        steps, 2 * MAX_ROWS, "arrivals to simulate in a sample", "Merge places that are close, or split the area."
    )
