"""Addresses, TLS, rate limits and listening: what servers and clients share."""
