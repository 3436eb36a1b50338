"""What the code logs, on standard error."""

import logging
import os

from accctl.cli.output import err, note

#: It says when numerical code is being compiled.
compiling_log = logging.getLogger("accctl.dsp.jit")


class _Words(logging.Handler):
    """For a person who waits for a command. The console keeps a line clear of a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        text = self.format(record)
        if record.levelno < logging.WARNING:
            note(text)
        else:
            level = "Warning" if record.levelno == logging.WARNING else "Error"
            err.print(f"{level}: {text}", style="yellow", soft_wrap=True)


class _Journal(logging.Formatter):
    """Each line starts with its syslog priority. The journal adds the time."""

    def format(self, record: logging.LogRecord) -> str:
        priority = {"DEBUG": 7, "INFO": 6, "WARNING": 4}.get(record.levelname, 3)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


def log_to_stderr(daemon: bool = False) -> None:
    """A daemon's lines carry their time."""
    stream = os.fstat(2)
    in_journal = os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    handler = logging.StreamHandler() if daemon or in_journal else _Words()
    plain = logging.Formatter("%(asctime)s %(message)s" if daemon else "%(message)s")
    handler.setFormatter(_Journal() if in_journal else plain)
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("accctl").setLevel(logging.INFO)
