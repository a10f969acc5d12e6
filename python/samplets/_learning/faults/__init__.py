"""The jumps across faults: their geometry, how they are learnt, and their values."""
