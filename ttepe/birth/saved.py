"""A fit as plain numbers, so that a later stage can start from it without fitting again."""

from dataclasses import fields
from typing import Any

import numpy as np

from ttepe.birth.model.estimate import Estimate
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.options import ModelOptions
from ttepe.birth.plateau import prepare
from ttepe.numerics.intervals import Uncertainty

_REBUILT = ("model", "data", "uncertainty")


def save_fit(fit: Estimate) -> dict[str, Any]:
    """Everything but the model and the data, which follow from the table and the settings."""
    names = (field.name for field in fields(fit) if field.name not in _REBUILT)
    return {
        "ae": int(fit.model.ae),
        "parameters": fit.model.names,
        "arrays": {name: getattr(fit, name).tolist() for name in names},
        "uncertainty": {name: array.tolist() for name, array in vars(fit.uncertainty).items()},
    }


def restore_fit(lexis: Lexis, options: ModelOptions, saved: dict[str, Any]) -> Estimate:
    model, data = prepare(lexis, ModelOptions.of(options), saved["ae"])
    arrays, errors = (
        {name: np.array(values) for name, values in saved[part].items()}
        for part in ("arrays", "uncertainty")
    )
    return Estimate(model=model, data=data, uncertainty=Uncertainty(**errors), **arrays)
