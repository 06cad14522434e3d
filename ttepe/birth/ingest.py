"""The first stage of an analysis. It loads no model, and the Snakefile imports its settings."""

from pathlib import Path
from typing import TYPE_CHECKING

from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.config.base import Several, option

if TYPE_CHECKING:
    from ttepe.birth.reading.table import Diagnoses


class IngestOptions(DiagnosesOptions):
    """The files, and how they are read."""

    tables: Several[Path] = option(..., "The data files.", min_length=1)


def ingest(options: IngestOptions) -> "Diagnoses":
    from ttepe.birth.reading.diagnoses import read_diagnoses

    return read_diagnoses(options.tables, **dict(DiagnosesOptions.of(options)))
