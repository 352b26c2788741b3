"""What all formats share: inputs, outputs, times, messages to the user, and merging."""
