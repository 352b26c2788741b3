"""What the XML formats share: safe parsing, readings as columns, and writing."""
