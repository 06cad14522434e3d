"""Figures, tables and pages. A method's module describes a `Report`; `render` makes its files."""
