"""Tunes a process that epviewer owns: the command's, or a batch worker's."""

import ctypes
import os
import sys

THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


def tune_process() -> None:
    """Limit the threads of linear algebra, if NumPy has not loaded yet, and tune the allocator."""
    # NumPy and SciPy each bring a pool of threads that spin while they wait. On our small matrices the two
    # starve each other and the window: a conductivity map takes twice as long as on one thread.
    for name in THREAD_LIMITS:
        os.environ.setdefault(name, "1")
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # With a heap for each thread, each would keep the most that it ever needed.
        mallopt(_M_ARENA_MAX, 1)
        # Reusing freed arrays, in place of asking the system for fresh pages, saves a fifth of the time.
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 512 << 20)
