"""An XML file whose format is not yet known: its root element tells which it is."""
