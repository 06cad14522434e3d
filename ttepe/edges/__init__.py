"""Checks on the shape of a register over time. They take counts, and know no method."""
