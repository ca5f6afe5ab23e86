"""Everything that knows of hours: periods, the week's search, minimum durations and thresholds."""
