"""Changing the books: files, moves, replacements and corrections, and what they do to bills."""
