"""This module gives freed memory back to the system. Its functions do nothing without glibc.

glibc keeps a heap for each thread. Solves and checkpoints take turns on those heaps, so that in
time each heap would hold on to the most memory that any solve or checkpoint has needed.
"""

import ctypes
import platform

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def limit_spare_memory() -> None:
    """Pin malloc's thresholds, which glibc would raise until each heap keeps 64 MiB spare."""
    if _GLIBC:
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)  # Mapping each batch afresh is slow.
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, 16 * 2**20)


def release_freed_memory() -> None:
    """Release the free pages between blocks that are in use."""
    if _GLIBC:
        _GLIBC.malloc_trim(ctypes.c_size_t(0))
