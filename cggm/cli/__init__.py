"""The ``cggm`` command."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from .messages import complain
from .parser import build_parser, joined_codes


def main(argv: Sequence[str] | None = None) -> int:
    atexit.register(gc.freeze)  # Python's last search for garbage takes a sixth of a short command's time
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = build_parser().parse_args(joined_codes(sys.argv[1:] if argv is None else argv))
    try:
        from . import commands  # pandas loads only now, so that --help answers at once

        commands.run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        complain("error", "Interrupted.", {})
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        complain("error", str(error) or "Out of memory.", vars(options))
        return 1
    return 0
