"""The workflow of a plan: search, assess, back off and backtest."""
