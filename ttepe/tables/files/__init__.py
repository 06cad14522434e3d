"""Stage 1: from the bytes of a file to its cells, before any of them has a meaning."""
