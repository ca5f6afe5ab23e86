"""Makes the one assessment of some units that are off, on patterns that did not guide the search."""
