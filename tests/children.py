"""Running a function in a forked child, which can be killed, or given a full disk, without importing anything anew."""

import os
import signal
import sys
import traceback
import warnings

import pytest

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
KILLED = -9


def in_child(function):
    """The exit code that the function returns, and all that Python or a C library wrote to standard error."""
    reader, writer = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of other tests' idle threads
        pid = os.fork()
    if not pid:
        code = 1
        try:
            signal.alarm(300)
            os.dup2(writer, 2)
            with open(2, "w", 1, "utf-8", closefd=False) as sys.stderr, open(os.devnull, "w") as sys.stdout:
                try:
                    code = function() or 0
                except BaseException:
                    traceback.print_exc()
        finally:
            os._exit(code)
    os.close(writer)
    with open(reader, encoding="utf-8") as stream:
        said = stream.read()
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), said


def die(*_):
    """End this process as a kill does."""
    os.kill(os.getpid(), signal.SIGKILL)


def fill_disk(free_bytes):
    """From now on, no file of this process grows beyond this size."""
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (free_bytes, free_bytes))
