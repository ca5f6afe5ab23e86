"""The tables of users and units: their ids, coordinates and other columns."""
