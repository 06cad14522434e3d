"""The models of diagnoses, and fitting them. Nothing here opens a file or draws."""
