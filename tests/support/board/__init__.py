"""Putting the firmware on the emulated board of `wattlet_host.sim.board`, for tests."""
