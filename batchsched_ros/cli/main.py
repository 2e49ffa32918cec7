"""The entry point of the batchsched command."""

import io
import os
import signal
import sys
from collections.abc import Sequence

from ..model.errors import InputError
from ..numerics.threads import use_one_blas_thread


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # run as a program, so the process is ours
        use_one_blas_thread()
        # Leave by an exception, so that temporary files are removed on the way out.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from .arguments import parser

        arguments = parser().parse_args(argv)
        arguments.run(arguments)
        sys.stdout.flush()
    except (InputError, ImportError) as error:
        print(f"batchsched: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
