"""Start an IPython kernel that ends with its launcher. Run as a script: kernel.py PID ARGS."""

import gc
import os
import sys
import threading
import time


def _watch(launcher: int) -> None:
    # ipykernel has such a watch, but misses a launcher that dies while the kernel is starting.
    while os.getppid() == launcher:
        time.sleep(0.2)
    os._exit(1)


if __name__ == "__main__":
    launcher = int(sys.argv.pop(1))
    if os.name == "posix":
        threading.Thread(target=_watch, args=(launcher,), daemon=True).start()
    sys.modules["debugpy"] = None  # type: ignore[assignment]  # unused, and slow to import
    gc.set_threshold(50_000)  # the default of 700 objects makes the large imports slower

    from ipykernel.kernelapp import launch_new_instance

    launch_new_instance()
