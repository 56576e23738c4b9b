"""The inside of a server that has only imported libraries, and forks codec processes.

It builds no codec and computes nothing: a fork would hang if torch's threads had run, and could
not use a GPU that its parent had opened. Each fork imports the harness and its codec afresh.
"""

import gc
import os
import pickle
import signal
import socket
import sys
import tempfile
from contextlib import suppress
from importlib import import_module, invalidate_caches


def serve() -> None:
    """A request is a new process's five pipes. The server ends when its socket closes."""
    gc.disable()  # looking for garbage would take a fifth of the time that torch needs to load
    for library in sys.argv[1:]:
        with suppress(Exception):  # the codec will say what is wrong
            import_module(library)
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, _reap)
    requests = socket.socket(fileno=sys.stdin.fileno())
    while pipes := socket.recv_fds(requests, 1, 5)[1]:
        if not os.fork():
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.dup2(os.open(os.devnull, os.O_RDONLY), requests.detach())
            return _fork_and_watch(*pipes)
        for pipe in pipes:
            os.close(pipe)
    os._exit(0)


def _reap(*_: object) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _fork_and_watch(news: int, *pipes: int) -> None:
    """Only a parent learns how a process ended. `news` gets its ID, and then its exit code."""
    if not (child := os.fork()):
        os.setsid()
        os.write(news, b"%d\n" % os.getpid())
        os.close(news)
        return _become_codec_process(*pipes)
    try:
        for pipe in pipes:
            os.close(pipe)
        os.write(news, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    finally:
        os._exit(0)


def _become_codec_process(output: int, inbox: int, outbox: int, lifeline: int) -> None:
    for stream in sys.stdout, sys.stderr:
        stream.flush()
        os.dup2(output, stream.fileno())
    os.close(output)
    for pipe in inbox, outbox, lifeline:
        os.set_inheritable(pipe, False)
    with open(inbox, "rb") as requests, open(outbox, "wb") as replies:
        environment = pickle.load(requests)
        os.environ.clear()
        os.environ.update(environment)
        os.chdir(environment["PWD"])
        tempfile.tempdir = None
        invalidate_caches()
        # Or else a decoder would draw the same random numbers as its encoder.
        if random := sys.modules.get("numpy.random"):
            random.seed()
        if torch := sys.modules.get("torch"):
            torch.default_generator.seed()
        import_module("harness.isolation.child").serve(requests, replies, lifeline)
