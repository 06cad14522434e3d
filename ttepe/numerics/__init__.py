"""The batched solver, curves, intervals and random streams. Nothing here knows epidemiology."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
