"""The steps of `build`, one to a file."""
