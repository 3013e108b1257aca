"""Jobs for the pool's tests. They are here because a worker must be able to import them."""

import os
import signal
import time


def own_pid(scenes):
    return os.getpid()


def fail(scenes):
    raise ValueError("no such wall")


def crash(scenes):
    os.kill(os.getpid(), signal.SIGBUS)


def hang(scenes):
    time.sleep(3600)
