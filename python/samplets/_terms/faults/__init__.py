"""The term that jumps across faults: the shapes that a throw may take, and their fit."""
