"""Making the many temporary arrays of a fit cheap."""

import numpy as np


def keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it keeps smaller ones for reuse.

    Otherwise each temporary array is mapped afresh, and page faults take nearly half of the time.
    """
    np.empty(30 * 2**20, dtype=np.uint8)
