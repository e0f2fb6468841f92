"""A child process that can be watched and cancelled."""

from __future__ import annotations

import os
import queue
import signal
import subprocess  # nosec B404 # the engine runs in a process of its own
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Callable, Mapping, Sequence

from ..errors import CancelledError, PluginError

_GRACE = 3.0  # seconds for an interrupted engine to remove its drafts


def run(
    command: Sequence[str],
    environment: Mapping[str, str],
    on_output: Callable[[str], object],
    on_message: Callable[[str], object],
    cancelled: Callable[[], bool],
    folder: Path | None = None,
) -> int:
    """Run a program and give its exit code. Each line that it prints is heard in this thread."""
    try:
        child = subprocess.Popen(  # nosec B603 # a list of arguments, and no shell
            command,
            env=environment,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,  # so that its workers can be stopped with it
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise PluginError(f"{command[0]} could not be started: {error.strerror}.") from None
    lines: queue.Queue[tuple[Callable[[str], object], str | None]] = queue.Queue()

    def read(stream: IO[str], listener: Callable[[str], object]) -> None:
        with stream:
            for line in stream:
                lines.put((listener, line.rstrip("\n")))
        lines.put((listener, None))

    for pair in ((child.stdout, on_output), (child.stderr, on_message)):
        threading.Thread(target=read, args=pair, daemon=True).start()
    open_streams = 2
    try:
        while open_streams:
            if cancelled():
                raise CancelledError
            with suppress(queue.Empty):
                listener, line = lines.get(timeout=0.1)
                if line is None:
                    open_streams -= 1
                else:
                    listener(line)
    finally:
        if open_streams:
            _stop(child)
    return child.wait()


def _stop(child: subprocess.Popen[str]) -> None:
    """End a child and its workers. A survey file is safe, as each change is one transaction."""
    if sys.platform == "win32":
        command = ["taskkill", "/T", "/F", "/PID", str(child.pid)]
        quiet = subprocess.CREATE_NO_WINDOW
        subprocess.run(command, capture_output=True, creationflags=quiet)  # nosec B603 # fixed
    else:
        for sign in (signal.SIGINT, signal.SIGKILL):
            with suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
                os.killpg(child.pid, sign)
                child.wait(_GRACE)
