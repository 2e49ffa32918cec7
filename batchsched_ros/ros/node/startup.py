"""The life of a node's process: start, spin, and a clean end on any signal.

Importing this module takes over those signals and limits BLAS to one thread. A node's file
imports it first, so that both hold before numpy and rclpy load, which takes a second or so.
"""

import gc
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Protocol

from ...model.errors import InputError
from ...numerics.threads import use_one_blas_thread
from .process import StopRequest, exit_in_time

_stop = StopRequest()
use_one_blas_thread()
try:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor, TimeoutException
    from rclpy.logging import get_logger
    from rclpy.signals import SignalHandlerOptions
except ImportError as missing:
    print(f"ROS 2 is not installed or not sourced: {missing}", file=sys.stderr)
    sys.exit(2)


class Runnable(Protocol):
    """What a node has beyond rclpy's: see ``shell.PlainNode``."""

    @property
    def done(self) -> bool: ...

    @property
    def lock(self) -> AbstractContextManager[object]: ...

    def close(self) -> None: ...

    def destroy_node(self) -> None: ...


def run(name: str, make_node: Callable[[], Runnable]) -> int:
    """Spin the node until a signal, or until it is ``done``."""
    sys.setswitchinterval(0.0005)  # how long the planner may keep a due activation waiting
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"{name}: bad ROS arguments: {error}", file=sys.stderr)
        return 2
    try:
        node, executor = make_node(), SingleThreadedExecutor()
        with node.lock:
            executor.add_node(node)
        gc.freeze()  # or a full collection, through all that was imported, takes several steps
        _spin(name, node, executor)
        node.close()
        exit_in_time(0)
        executor.shutdown()
        node.destroy_node()
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        exit_in_time(2)
        return 2
    finally:
        _stop.ignore_more()
        rclpy.shutdown()
    if threading.active_count() > 1:
        # A thread that came out of the kernel while Python exits would abort the process.
        os._exit(0)
    return 0


def _spin(name: str, node: Runnable, executor: SingleThreadedExecutor) -> None:
    logger = get_logger(name)
    while not (_stop.made or node.done):
        try:
            # Python sees a signal only between waits.
            callback, _, _ = executor.wait_for_ready_callbacks(timeout_sec=0.1)
            with node.lock:
                callback()
            if error := callback.exception():
                raise error
        except TimeoutException:
            pass
        except Exception:  # one failed callback must not end a robot's sensing
            logger.error(traceback.format_exc(), throttle_duration_sec=5.0)
            time.sleep(0.001)
