"""The main loop of a `process.Process`. It is run as a script, and imports nothing of ours, so that
it can serve any revision of fdloc.

Each request is a function and its arguments. Each reply says whether the call returned, and holds
its value or its exception.
"""

import os
import pickle
import sys
import threading
import time
import traceback

import cloudpickle
import psutil


def _end_with(parent: psutil.Process) -> None:
    """A hanging call must not outlive a parent that was killed."""
    while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
        time.sleep(1)
    os._exit(1)


def _portable(error: BaseException) -> Exception:
    """A plain error with the same words, unless it is one of fdloc's messages to the user."""
    if any(kind.__name__ == "InputError" for kind in type(error).__mro__):
        return ValueError(str(error))
    return RuntimeError("".join(traceback.format_exception(error)))


def main() -> None:
    """Serve requests until the pipe closes. What a call prints goes to standard error."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    parent, sys.path[:] = pickle.load(requests)
    threading.Thread(target=_end_with, args=[psutil.Process(parent)], daemon=True).start()
    while requests.peek(1):
        request = pickle.load(requests)
        try:
            function, arguments = pickle.loads(request)
            reply = cloudpickle.dumps((True, function(*arguments)))
        except Exception as error:
            reply = cloudpickle.dumps((False, _portable(error)))
        sys.stdout.flush()
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    main()
