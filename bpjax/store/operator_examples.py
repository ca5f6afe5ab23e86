"""Made-up exports of a mobile operator and of a campus: the units, their counters, and their neighbours."""

import numpy as np
import pandas as pd

_FIRST_DAY = "2026-03-02"
_BANDS = pd.DataFrame(
    {
        "band": [800, 1800, 2600],
        "layer": ["coverage", "capacity", "capacity"],
        "capacity": [50, 100, 100],  # resource blocks
        "watts_idle": [150, 200, 180],
        "watts_full": [280, 400, 360],
        "watts_asleep": [60, 60, 50],
    }
)
_SITE_ROWS, _SITE_COLUMNS, _SITE_SPACING = 3, 4, 600.0
_FLOORS, _ROOMS_ACROSS, _ROOMS_ALONG, _ROOM_SPACING = 3, 2, 8, 11.0


def cells() -> dict[str, pd.DataFrame]:
    """12 sites with three sectors of three bands, and 12 weeks of hourly utilisation."""
    rng = np.random.default_rng(0)
    row, column = np.divmod(np.arange(_SITE_ROWS * _SITE_COLUMNS), _SITE_COLUMNS)
    masts = _SITE_SPACING * np.column_stack([column + row % 2 / 2, 0.87 * row]) + rng.normal(0, 50, (len(row), 2))
    site, sector = np.divmod(np.arange(3 * len(masts)), 3)
    sectors = pd.DataFrame({"site": [f"S{number + 1:02}" for number in site], "sector": sector + 1})
    sectors = sectors.assign(azimuth=120 * sector, x=masts[site, 0].round(), y=masts[site, 1].round())
    units = sectors.merge(_BANDS, how="cross")
    units.insert(0, "cell", units.site + "-" + units.sector.astype(str) + "-" + units.band.astype(str))

    times = pd.date_range(_FIRST_DAY, periods=24 * 7 * 12, freq="h")
    # Each sector serves a mix of offices and homes.
    offices = rng.beta(1.2, 1.2, len(sectors))
    by_day = _bump(times, 13, 4.5) * np.where(times.day_of_week < 5, 1, 0.4)
    by_evening = 0.45 * _bump(times, 12, 4.5) + 0.9 * _bump(times, 20.5, 3)
    rhythm = 0.07 + np.outer(by_day, offices) + np.outer(by_evening, 1 - offices)
    level = rhythm * rng.uniform(30, 75, len(sectors)) * _daily_swing(rng, times)[:, None]
    percent = np.repeat(level, len(_BANDS), axis=1) * rng.lognormal(0, 0.08, (len(times), len(units)))
    counters = _long(percent.clip(0, 100).round(1), times, units.cell, "prb_utilisation_pct")

    angle = np.radians(sectors.azimuth.to_numpy())
    centres = masts[site] + _SITE_SPACING / 3 * np.column_stack([np.sin(angle), np.cos(angle)])
    of_cell, band = np.divmod(np.arange(len(units)), len(_BANDS))
    apart = np.linalg.norm(centres[:, None] - centres, axis=2)[of_cell][:, of_cell]
    # Most handovers go to the other bands of the same sector, and fewer to the same band in sectors nearby.
    same_sector, same_band = of_cell[:, None] == of_cell, band[:, None] == band
    usual = np.where(same_sector, np.array([6_000, 14_000, 11_000])[band], 9_000 * np.exp(-apart / 200))
    source, target = np.nonzero((same_sector != same_band) & (apart < 0.75 * _SITE_SPACING))
    names = units.cell.to_numpy()
    neighbours = {"cell": names[source], "neighbour": names[target], "handovers": rng.poisson(usual[source, target])}
    return {"cells": units, "counters": counters, "neighbours": pd.DataFrame(neighbours)}


def campus() -> dict[str, pd.DataFrame]:
    """48 access points on three floors, and 12 weeks of hourly counts of their clients."""
    rng = np.random.default_rng(0)
    floor, across, along = np.indices((_FLOORS, _ROOMS_ACROSS, _ROOMS_ALONG)).reshape(3, -1)
    points = _ROOM_SPACING * np.column_stack([along, across]) + rng.uniform(3, 7, (len(floor), 2))
    number = across * _ROOMS_ALONG + along + 1
    names = np.array([f"AP-{level + 1}{room:02}" for level, room in zip(floor, number, strict=True)])
    units = pd.DataFrame({"ap": names, "floor": floor + 1, "x": points[:, 0].round(1), "y": points[:, 1].round(1)})
    units = units.assign(capacity=50, watts_idle=12, watts_full=18, watts_asleep=0)

    times = pd.date_range(_FIRST_DAY, periods=24 * 7 * 12, freq="h")
    lectures = _bump(times, 10.5, 2.5) + _bump(times, 15, 3)
    busy = lectures * np.where(times.day_of_week < 5, 1, 0.12) * _daily_swing(rng, times)
    always_on = rng.choice([0.05, 0.8], len(names), p=[0.8, 0.2])  # printers, sensors and forgotten laptops
    clients = rng.poisson(np.outer(busy, rng.uniform(6, 24, len(names))) + always_on).clip(0, 50)

    # The signal falls with the logarithm of the distance, and each ceiling in between takes 15 dB.
    ceilings = np.abs(floor[:, None] - floor)
    apart = np.hypot(np.linalg.norm(points[:, None] - points, axis=2), 3.5 * ceilings).clip(1)
    rssi = np.rint(-30 - 31 * np.log10(apart) - 15 * ceilings + rng.normal(0, 2, apart.shape)).astype(int)
    source, target = np.nonzero((rssi >= -82) & ~np.eye(len(names), dtype=bool))
    neighbours = pd.DataFrame({"ap": names[source], "neighbour": names[target], "rssi": rssi[source, target]})
    return {"aps": units, "clients": _long(clients, times, units.ap, "clients"), "neighbours": neighbours}


def _bump(times: pd.DatetimeIndex, peak: float, width: float) -> np.ndarray:
    hours_away = (times.hour.to_numpy() - peak + 12) % 24 - 12
    return np.exp(-((hours_away / width) ** 2))


def _daily_swing(rng: np.random.Generator, times: pd.DatetimeIndex) -> np.ndarray:
    return rng.lognormal(0, 0.07, len(times) // 24).repeat(24)


def _long(values: np.ndarray, times: pd.DatetimeIndex, names: pd.Series, header: str) -> pd.DataFrame:
    stamps = times.strftime("%Y-%m-%d %H:%M").to_numpy().repeat(len(names))
    return pd.DataFrame({"time": stamps, names.name: np.tile(names, len(times)), header: values.ravel()})
