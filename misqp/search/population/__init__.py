"""The stages of a long search that use values alone, and so cross plateaus and ripples."""
