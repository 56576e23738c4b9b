"""Runs `harness` commands in forks of one process, which imports the slow libraries only once.

Each line of its input is a command, as JSON, and it answers with the exit status.
"""

import gc
import json
import os
import runpy
import signal
import sys
from importlib import import_module

SECONDS = 300
LIBRARIES = (
    *("harness.run.evaluate", "harness_leaderboard.figures", "matplotlib.backends.backend_agg"),
    *("jinja2", "pandas", "rich.progress", "rich.table", "scipy.special", "torch._dynamo", "typer"),
)


def become(arguments, folder, environment, outputs):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, file in enumerate([os.devnull, *outputs]):
        os.dup2(os.open(file, os.O_RDWR), descriptor)
    sys.path[0], sys.argv[1:] = folder, arguments
    signal.alarm(SECONDS)
    runpy.run_module("harness", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    gc.disable()
    for name in LIBRARIES:
        import_module(name)
    gc.freeze()  # or each fork would copy all of them, to collect garbage
    gc.enable()
    for line in sys.stdin:
        if not (child := os.fork()):
            become(**json.loads(line))
            break
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
