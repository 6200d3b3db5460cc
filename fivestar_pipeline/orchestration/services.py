"""The processes of `fivestar ui`: Dagster's web server and daemon, and one code server that they share."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from filelock import FileLock, Timeout

from fivestar_pipeline.errors import FivestarError, way_out
from fivestar_pipeline.orchestration.instance import damage_in
from fivestar_pipeline.orchestration.supervisor import Service
from fivestar_pipeline.store.files import LocalFiles

# An instance keeps the state of its schedules and sensors under this name.
LOCATION = "fivestar_pipeline.definitions"
# At `info`, each sensor writes two lines every 30 s.
QUIET = {"DAGSTER_DAEMON_LOG_LEVEL": "warning"}
SCRIPTS = ("dagster", "dagster-webserver", "dagster-daemon")
_LOCK = "ui.lock"
# Only a `fivestar ui` that was not stopped by a signal leaves this behind.
_WORKSPACE = "ui-workspace.yaml"


@contextmanager
def dagster_services(environment: Mapping[str, str], host: str, port: int) -> Iterator[list[Service]]:
    """Left to itself, the daemon would start a code server anew every minute."""
    home = Path(environment["DAGSTER_HOME"])
    with _only_one(home), TemporaryDirectory(prefix="fivestar-") as folder:
        socket, workspace = Path(folder) / "code", home / _WORKSPACE
        server = {"socket": str(socket), "location_name": LOCATION}
        workspace.write_text(json.dumps({"load_from": [{"grpc_server": server}]}), encoding="utf-8")
        code = ["api", "grpc", "-m", LOCATION, "--location-name", LOCATION, "--socket", str(socket)]
        web = ["-w", str(workspace), "--host", host, "--port", str(port)]
        _create_databases(home, environment)
        yield [
            Service("Dagster's code server", [script("dagster"), *code, "--log-level", "warning"], socket.exists),
            Service("Dagster's web server", [script("dagster-webserver"), *web]),
            Service("Dagster's daemon", [script("dagster-daemon"), "run", "-w", str(workspace)]),
        ]
        workspace.unlink(missing_ok=True)


def ui_state(home: Path, starting_seconds: float) -> Literal["stopped", "starting", "running", "died"]:
    if not (workspace := home / _WORKSPACE).exists():
        return "stopped"
    try:
        with FileLock(home / _LOCK, timeout=0):
            return "died"
    except Timeout:
        return "starting" if time.time() - workspace.stat().st_mtime < starting_seconds else "running"


def _create_databases(home: Path, environment: Mapping[str, str]) -> None:
    """The web server and the daemon would both try to. In a process of its own, Dagster does not stay in this one."""
    if damage := damage_in(home, with_each_run=False):
        raise FivestarError(damage)
    with LocalFiles(home).lock("instance"):
        command = [script("dagster"), "instance", "info"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        cause = done.stderr.strip()[-600:]
        raise FivestarError(f"Dagster cannot open its instance in {home}: {cause}{way_out(cause)}")


@contextmanager
def _only_one(home: Path) -> Iterator[None]:
    try:
        held = FileLock(home / _LOCK).acquire(timeout=1)
    except Timeout:
        raise FivestarError(
            f"`fivestar ui` is already running on {home}, and two daemons would start each run twice."
        ) from None
    with held:
        yield


def script(name: str) -> str:
    """This Python's own, whatever is first on PATH."""
    folders = [sysconfig.get_path("scripts"), str(Path(sys.executable).parent), *os.get_exec_path()]
    if not (found := shutil.which(name, path=os.pathsep.join(folders))):
        raise FivestarError(f"The command {name} is not installed beside {sys.executable}. Install fivestar again.")
    return found
