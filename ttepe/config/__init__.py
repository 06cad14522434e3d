"""Every setting, declared once: a field is a config key, a flag and a Python keyword.

Nothing here imports numpy or pandas, because `ttepe --help` loads all of it.
"""
