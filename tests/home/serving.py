"""`micromove home` as a process."""

import signal
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def home(study, *arguments):
    """The page's address."""
    command = [sys.executable, "-m", "micromove", "home", "--no-open", "--http-port", "0", "--study", study]
    with subprocess.Popen([*command, *map(str, arguments)], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield next(word for word in process.stdout.readline().split() if word.startswith("http"))
        finally:
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
