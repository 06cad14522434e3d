"""Stage 5: counts that were suppressed, rounded or hidden become the ranges they stand for."""
