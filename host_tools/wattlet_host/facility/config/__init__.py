"""The facility's file, and the tree of nodes that it describes."""
