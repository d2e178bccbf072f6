"""System calls that Python lacks."""

import contextlib
import ctypes
import os

CLONE_NEWNS, CLONE_NEWNET = 0x20000, 0x40000000
MS_REC, MS_PRIVATE = 0x4000, 0x40000
MNT_DETACH = 2
LIBC = ctypes.CDLL(None, use_errno=True)


def call(name, *arguments):
    if getattr(LIBC, name)(*arguments) != 0:
        number = ctypes.get_errno()
        raise OSError(number, f"{name}: {os.strerror(number)}; the system tests need root")


def make_mounts_private():
    """From now on, what this thread and its children mount is hidden from the host."""
    call("unshare", CLONE_NEWNS)
    call("mount", None, b"/", None, ctypes.c_ulong(MS_REC | MS_PRIVATE), None)


@contextlib.contextmanager
def mounted(kind, path, options=""):
    call("mount", kind.encode(), os.fsencode(path), kind.encode(), ctypes.c_ulong(0),
         options.encode())
    try:
        yield
    finally:
        call("umount2", os.fsencode(path), MNT_DETACH)
