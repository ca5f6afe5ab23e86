"""A history from tables of counts or counters."""
