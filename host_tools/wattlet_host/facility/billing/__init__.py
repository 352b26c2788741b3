"""Tariffs, costs and bills."""
