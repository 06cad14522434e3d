"""Stage 2: from the cells of a file to rows of data, in which each role has its column."""
