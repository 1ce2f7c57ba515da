"""Making sure that Ctrl-C ends a command, even while compiled code keeps Python from seeing it."""

import os
import signal
import socket
import threading
import time
from contextlib import suppress

from mdpcbm.base import files

INTERRUPTED = 130
# How long the command gets to stop in good order.
_GRACE_SECONDS = 1.2
said = threading.Event()  # whether the command has told of the interruption itself


def watch() -> None:
    """Signals reach the wake-up socket at once, and kernels leave other threads free to run."""
    if threading.current_thread() is not threading.main_thread():
        return
    ours, theirs = socket.socketpair()
    theirs.setblocking(False)
    signal.set_wakeup_fd(theirs.fileno())

    def wait() -> None:
        with ours, theirs:
            while signal.SIGINT not in ours.recv(64):
                pass
            time.sleep(_GRACE_SECONDS)
            with suppress(OSError):
                for draft in list(files.drafts):
                    draft.unlink(missing_ok=True)
                if not said.is_set():
                    os.write(2, b"mdpcbm: interrupted\n")
            os._exit(INTERRUPTED)

    threading.Thread(target=wait, name="mdpcbm-interrupts", daemon=True).start()
