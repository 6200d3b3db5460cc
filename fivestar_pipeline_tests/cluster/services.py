"""Real PostgreSQL and Redis, on free loopback ports and in temporary folders."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

PATIENCE_SECONDS = 300


def wait_for(what, condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.1)
    return result


def kill(process):
    """With its children, as when a machine is lost."""
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@contextmanager
def running(command, log, ready="", stop=signal.SIGKILL, **options):
    """A process in a group of its own, once its log has said `ready`."""
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=subprocess.STDOUT, start_new_session=True, **options
        )
    try:
        wait_for(log.stem, lambda: ready in log.read_text() or process.poll() is not None)
        assert ready in log.read_text(), log.read_text()
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, stop)
            with suppress(subprocess.TimeoutExpired):
                process.wait(60)
        if process.poll() is None:
            kill(process)


@contextmanager
def redis(folder):
    port = _free_port()
    command = [_program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", folder]
    with running(command, folder / "redis.log", "Ready to accept connections"):
        yield f"redis://127.0.0.1:{port}/0"


@contextmanager
def postgres(folder):
    # PostgreSQL refuses to run as root, and another user cannot enter pytest's folders.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as data:
        if user:
            shutil.chown(data, user)
        options = {"user": user, "cwd": data, "env": {"LC_ALL": "C"}}
        create = [_program("initdb"), "-D", data, "-U", "fivestar", "--auth=trust", "--encoding=UTF8", "--no-sync"]
        subprocess.run(create, check=True, **options)
        port = _free_port()
        command = [_program("postgres"), "-D", data, "-h", "127.0.0.1", "-p", port, "-k", "", "-F"]
        with running(command, folder / "postgres.log", "ready to accept connections", signal.SIGINT, **options):
            yield f"postgresql+psycopg2://fivestar@127.0.0.1:{port}/postgres"


def _program(name):
    """Debian keeps PostgreSQL's programs off the PATH."""
    found = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default=None)
    assert found, f"These tests need {name}: install PostgreSQL and Redis."
    return found


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
