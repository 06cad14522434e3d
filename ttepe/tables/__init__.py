"""From a user's files to checked tables. This is the only code that parses such files.

The reader runs one way, through five stages:

    files     bytes become a `Grid` of cells, with its titles and footnotes
    layout    the grid becomes a `Sheet`, in which each role has its column
    typed     the sheet's columns become numbers, dates, bands and codes, in the unit of their role
    totals    rows that repeat or sum up other rows are refused, left out or added up
    bounds    suppressed, rounded and hidden counts become the ranges that they stand for

No stage calls another. `reading.read_sheet` runs the first two, and each method's `reading` folder
runs the others, with its own roles and policies, before its own checks.

A stage changes nothing that it is given. It tells `account` what it assumed, and every guess that
it makes follows the one order of evidence in `evidence`.
"""
