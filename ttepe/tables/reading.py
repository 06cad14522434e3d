"""The one way in: the first two stages of the reader, from files or a DataFrame to a `Sheet`."""

from collections.abc import Sequence
from dataclasses import replace

from ttepe.config.reading import ReadOptions
from ttepe.messages import InputError, listing, nearest
from ttepe.tables import account
from ttepe.tables.files.data_rows import with_data_rows
from ttepe.tables.files.formats import Source, open_all
from ttepe.tables.headers import Wanted
from ttepe.tables.hiding import count_text
from ttepe.tables.layout.columns import may_be_people, with_roles
from ttepe.tables.layout.margins import without_last_total
from ttepe.tables.layout.where import apply_where
from ttepe.tables.roles import Form, Wide
from ttepe.tables.sheet import Sheet
from ttepe.tables.values.labels import key

__all__ = ["Source", "read_sheet"]


def read_sheet(
    source: Source,
    form: Form,
    options: ReadOptions,
    groups: Sequence[str] = (),
    wide: Wide | None = None,
) -> Sheet:
    """The rows that `options.where` keeps.

    `groups` names further columns that must be there, as those of `--by` do. With `wide`, the file
    may have a column for each age or year.
    """
    wanted = _wanted(form, options, groups, wide is not None)
    parts, remarks = [], {}
    with account.opened() as details:
        for whole in open_all(source, wanted, options):
            grid, keep, remarks[whole.source] = with_data_rows(whole)
            account.add(grid.notes)
            parts.append(with_roles(grid, keep, wanted, options, wide))
        unproven = any(may_be_people(part, wanted) for part in parts)
        sheet = Sheet(tuple(parts), wanted, options, unproven=unproven)
        if form.individual(sheet) if callable(form.individual) else form.individual:
            sheet = replace(sheet, parts=tuple(map(without_last_total, parts)), individual=True)
        _note_remarks({name: rows for name, rows in remarks.items() if rows}, sheet)
    sheet.require_all(*([role.name] for role in form.roles if role.required), *form.needs)
    if not len(sheet):
        raise InputError(f"{sheet.source}: there are no rows below the header.")
    account.add([_summary(sheet), *details.entries])
    purpose = form.flag.strip("-")
    account.state("Files", f"{sheet.source} ({purpose})" if purpose else sheet.source)
    return apply_where(sheet)


def _wanted(form: Form, options: ReadOptions, groups: Sequence[str], wide: bool) -> Wanted:
    names = [role.name for role in form.roles]
    for role in options.column:
        if role not in names:
            raise InputError(
                f"{form.flag}column {role}=...: there is no such role; the nearest is "
                f"{nearest(role, names)!r}. The roles are {listing(names, 20)}."
            )
    named = [*groups, *(condition.removesuffix("!").strip() for condition in options.where)]
    derived = [role for role in form.derived if key(role) not in map(key, groups)]
    return Wanted(form.roles, options.column, named, wide, form.flag, derived)


def _hides_rows(sheet: Sheet) -> bool:
    """The number of people, less the counts that are shown, would give the hidden ones."""
    return sheet.individual and sheet.options.hide_below > 0


def _note_remarks(remarks: dict[str, list[int]], sheet: Sheet) -> None:
    places = [
        source
        if _hides_rows(sheet)
        else f"row{'s' * (len(rows) > 1)} {listing(rows, 5)} of {source}"
        for source, rows in remarks.items()
    ]
    if places:
        more = f"; and the like in {len(places) - 2} more files" if len(places) > 3 else ""
        shown = "; ".join(places[:2] if more else places)
        account.note(f"Left out remarks or headings without data: {shown}{more}.")


def _summary(sheet: Sheet) -> str:
    is_wide = sheet.is_wide
    renamed = dict.fromkeys(
        f"{header!r} as {role.name}"
        for role in sheet.wanted.roles
        for part in sheet.parts
        if key(header := part.columns.get(role.name, role.name)) != key(role.name)
        and not (is_wide and (" to " in header or header.endswith(" of the column")))
    )
    files = listing((part.grid.source for part in sheet.parts), 12)
    taking = f", taking {listing(renamed, 12)}" if renamed else ""
    rows = "rows" if _hides_rows(sheet) else count_text(len(sheet), 0, "cell" if is_wide else "row")
    return f"Read {rows} from {files}{taking}."
