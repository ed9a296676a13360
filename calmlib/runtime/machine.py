"""What this machine offers. It can be asked before NumPy is imported."""

import os

BESIDE_VARIABLE = "CALMLIB_BESIDE"  # names a file that exists while another process of the run is at work


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cores_taken() -> int:
    """The cores that the chain's other kernel needs just now."""
    return int(os.path.exists(os.environ.get(BESIDE_VARIABLE, "")))
