"""A whole device around the agent: relays, cut-offs, buttons, lights and what it is asked to do.

It is made of parts, each imported only when the board or a setting needs it. A part has
`tick(ms)`, `tend(ms)` or both:

- `tick` is called from a timer, so it goes on whatever the agent and the network are doing. It
  never waits, and allocates only to save a relay's new state.
- `tend` is called from the main loop, between polls of the agent.
"""
