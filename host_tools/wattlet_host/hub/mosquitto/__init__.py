"""Mosquitto as the broker: its files, keeping those current, and running it."""

from .files import write_files as write_files
