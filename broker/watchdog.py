"""A script that runs the command in its arguments until its own standard input yields a byte or ends.

The input ends when the parent does, so the command cannot outlive a parent that was killed.
"""

import os
import subprocess
import sys
import threading

GRACE_S = 3.0


def _stop_when_told(process: subprocess.Popen[bytes]) -> None:
    os.read(0, 1)
    process.terminate()
    try:
        process.wait(GRACE_S)
    except subprocess.TimeoutExpired:
        process.kill()


if __name__ == "__main__":
    kept = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)
    threading.Thread(target=_stop_when_told, args=[kept], daemon=True).start()
    sys.exit(kept.wait())
