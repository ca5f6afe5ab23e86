"""One class for each limit: how a search obeys it, how it is measured and how it is worded."""
