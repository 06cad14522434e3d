"""The illness-death equation and its estimators. Nothing here opens a file or draws."""
