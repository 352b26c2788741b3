"""Addresses, TLS, rate limits, listening and stopping: what servers and clients share."""
