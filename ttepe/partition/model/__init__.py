"""The component models and the terms of the trend. Nothing here opens a file or draws."""
