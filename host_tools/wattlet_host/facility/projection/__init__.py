"""What the devices expect of the next day, and how far to trust it."""
