"""Distances between points given as longitude and latitude."""

import numpy as np

EARTH_RADIUS = 6_371_008.8
"""The mean radius, in metres."""


def on_sphere(points: np.ndarray) -> np.ndarray:
    longitude, latitude = np.radians(points).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def great_circle(chord: np.ndarray) -> np.ndarray:
    """In metres, from the straight distance between points `on_sphere`."""
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))
