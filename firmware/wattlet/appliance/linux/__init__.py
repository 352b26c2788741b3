"""The appliance on a Linux computer, such as a Raspberry Pi. It needs CPython."""
