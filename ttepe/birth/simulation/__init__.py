"""Synthetic tables of diagnoses, and simulation studies."""
