"""The model for people to look at: a table in a terminal, or a DataFrame."""
