"""Random streams that belong to what is drawn, never to the order or place of the work."""

from hashlib import sha256

import numpy as np


def stream(seed: int, *labels: int | str) -> np.random.Generator:
    """The generator for one purpose, such as `stream(seed, "bootstrap", stratum, replicate)`."""
    key = [
        int.from_bytes(sha256(label.encode()).digest()[:8]) if isinstance(label, str) else label
        for label in labels
    ]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
