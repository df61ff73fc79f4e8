"""A worker process: reads calls from standard input and answers on standard output.

Each way, a message is its length in eight bytes and then a pickle. The pipes join a parent and its
own child, so nothing untrusted is ever unpickled.
"""

import ctypes
import os
import pickle
import signal
import sys
from typing import Any

HEADER_BYTES = 8
_PR_SET_PDEATHSIG = 1


def frame(content: Any) -> bytes:
    body = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
    return len(body).to_bytes(HEADER_BYTES) + body


def main() -> None:
    if sys.platform == "linux":  # Elsewhere an orphan ends when its present call does.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    calls, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not land among the answers.
    while header := calls.read(HEADER_BYTES):
        try:
            function, arguments = pickle.loads(calls.read(int.from_bytes(header)))
            answer = frame((True, function(*arguments)))
        except Exception as error:
            answer = frame((False, f"{type(error).__name__}: {error}"))
        answers.write(answer)
        answers.flush()


if __name__ == "__main__":
    main()
