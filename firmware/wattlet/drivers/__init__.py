"""One metering chip a file, imported only when used.

Each file has a `Driver(port, specs)`: `port` is the bus or the pins, and `specs` are the board's
`[[meter]]` tables for that chip, which it does not keep. `poll(ms)` is told how long it has been
since the last call. It never waits and, once running, allocates nothing, so that it can be called
from a timer. What it learns is left in `channels`, whose meters the agent reads. `good` and `bad`
count the frames or transfers that it accepted and refused.

A chip that speaks in frames also has a `Parser`, which takes bytes and knows nothing of I/O.
"""
