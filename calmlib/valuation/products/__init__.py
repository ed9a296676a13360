"""Blocks: for each kind of plan, how its policies and assumptions are packed for the core."""
