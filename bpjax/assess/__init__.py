"""Makes the one assessment of some units that are off, on patterns that did not steer the search."""
