"""Users and their presence from a log of sessions."""
