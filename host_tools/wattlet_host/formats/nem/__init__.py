"""NEM12 and NEM13, the meter data files of Australia's electricity market."""
