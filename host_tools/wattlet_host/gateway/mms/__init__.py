"""MMS, with open61850: the C12.19/UCA annex's `DI` and `EMeter`, and IEC 61850's logical nodes.

`scl` declares the IEC 61850 objects, `objects` adds the annex's and gives all their values, and
`server` answers clients. Only `scl` can be imported without the library.
"""
