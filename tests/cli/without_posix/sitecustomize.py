"""Takes from a Python process, and from its children, what Windows does not have."""

import os
import select
import signal
import socket
import sys
import warnings

_ABSENT = {
    os: "killpg getpgid setsid setpgid fork register_at_fork getuid geteuid getgid getegid chown "
    "sched_getaffinity wait3 wait4 mkfifo nice getloadavg sysconf statvfs O_NOFOLLOW",
    signal: "SIGKILL SIGHUP SIGPIPE SIGALRM SIGUSR1 SIGUSR2 SIGCHLD SIGSTOP alarm setitimer",
    select: "epoll poll",
    socket: "AF_UNIX TCP_USER_TIMEOUT",
}
_ONLY_POSIX = {"fcntl", "resource", "pwd", "grp", "termios", "tty", "pty"}


def _is_ours():
    """The standard library and other packages choose by `sys.platform`, so they keep theirs."""
    return sys._getframe(2).f_globals.get("__name__", "").startswith("quayplan")


def _hide(module, names):
    class Without(type(module)):
        def __getattribute__(self, name):
            if name in names and _is_ours():
                raise AttributeError(f"Windows has no {module.__name__}.{name}")
            return super().__getattribute__(name)

    module.__class__ = Without


def _import(name, *rest, usual=__import__, **named):
    if name in _ONLY_POSIX and _is_ours():
        raise ModuleNotFoundError(f"Windows has no {name}")
    return usual(name, *rest, **named)


class _Platform(type(sys)):
    def __getattribute__(self, name):
        return "win32" if name == "platform" and _is_ours() else super().__getattribute__(name)


for each, absent in _ABSENT.items():
    _hide(each, set(absent.split()))
sys.__class__ = _Platform
sys.modules["builtins"].__import__ = _import
# A file opened with no encoding would be read in the machine's code page.
warnings.filterwarnings("error", category=EncodingWarning, module="quayplan")
