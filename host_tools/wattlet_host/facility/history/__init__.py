"""What was measured, added up over the tree."""
