"""An H2O server of our own, on loopback, that does not outlive the block that needs it.

H2O's own launcher is not used: it loses hold of the process if interrupted while starting, and
``h2o.init()`` would join any cluster that answers. Rows go to the server from memory, not by file.
"""

import ctypes
import hashlib
import io
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from los_forecast._support.environment import environment
from los_forecast._support.extras import require
from los_forecast.automl.signals import orderly_exit
from los_forecast.errors import LosError

_HOST = "127.0.0.1"
_SECONDS_TO_START = 180
_READY = "Cloud of size 1 formed"


class AutoMLError(LosError):
    """H2O could not be started, or failed."""


@dataclass(frozen=True)
class Server:
    """A running server, to which the ``h2o`` module is connected."""

    h2o: Any
    url: str
    login: tuple[str, str] = field(repr=False)

    def send(self, method: str, path: str, body: bytes | None = None, **query: str) -> bytes:
        """Make a request that ``h2o`` can only make through a file."""
        with require("requests", "h2o").Session() as session:
            session.trust_env = False  # no proxy may see the rows
            reply = session.request(method, self.url + path, query, body, auth=self.login)
        reply.raise_for_status()
        return bytes(reply.content)


def check_automl() -> tuple[Any, str]:
    """Return the ``h2o`` module and the Java program, or say at once which is missing."""
    with warnings.catch_warnings(action="ignore"):
        h2o = require("h2o", "h2o")
    homes = [os.environ.get(name) for name in ("H2O_JAVA_HOME", "JAVA_HOME")]
    places = [*(str(Path(home, "bin")) for home in homes if home), None]
    for java in filter(None, (shutil.which("java", path=place) for place in places)):
        with suppress(OSError, subprocess.SubprocessError):  # macOS has a stub that only fails
            subprocess.run([java, "-version"], capture_output=True, check=True, timeout=60)
            return h2o, java
    raise AutoMLError(
        "H2O AutoML needs Java, and none that runs was found in JAVA_HOME or on the PATH. Install "
        "Java 17, as with `apt install openjdk-17-jre-headless`, or leave --automl out."
    )


@contextmanager
def running() -> Iterator[Server]:
    """Start a server. It is stopped and its files are deleted however the block ends."""
    h2o, java = check_automl()
    with orderly_exit() as interruptible, ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="los-h2o-")))
        # H2O's client sets http_proxy aside for loopback, but would follow ALL_PROXY.
        exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or _HOST
        stack.enter_context(environment(no_proxy=exempt if exempt == "*" else f"{exempt},{_HOST}"))
        port = _free_ports()
        server = Server(h2o, f"http://{_HOST}:{port}", ("los", secrets.token_hex(16)))
        log = folder / "server.log"
        process = subprocess.Popen(
            _command(java, server, port, folder),
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=stack.enter_context(log.open("wb")),
            stderr=subprocess.STDOUT,
            start_new_session=True,
            preexec_fn=_dying_with_parent(),
        )
        stack.callback(process.wait)
        stack.callback(process.kill)
        stack.callback(_disconnect, h2o, h2o.connection())
        with interruptible():
            _await_start(process, log)
            with talking():
                h2o.connect(url=server.url, auth=server.login, verbose=False, telemetry=False)
            yield server


@contextmanager
def talking() -> Iterator[None]:
    """Keep H2O's banners and progress bars off the terminal, and make its failures ours."""
    sink = io.StringIO()
    try:
        with redirect_stdout(sink), redirect_stderr(sink), warnings.catch_warnings(action="ignore"):
            yield
    except LosError:
        raise
    except Exception as error:  # H2O raises OSError, ValueError and a dozen kinds of its own
        raise AutoMLError(f"H2O failed: {' '.join(str(error).split())[:300]}") from error


def _command(java: str, server: Server, port: int, folder: Path) -> list[str]:
    user, password = server.login
    digest = hashlib.md5(password.encode(), usedforsecurity=False).hexdigest()
    (folder / "logins").write_text(f"{user}: MD5:{digest}\n")  # keeps this machine's users out
    (folder / "nodes").write_text(f"{_HOST}:{port}\n")  # with a list, it looks for no other nodes
    jar = Path(server.h2o.__file__).parent / "backend" / "bin" / "h2o.jar"
    threads = os.environ.get("OMP_NUM_THREADS", "")
    return [
        *(java, f"-Djava.io.tmpdir={folder}", "-XX:-UsePerfData", "-XX:TieredStopAtLevel=1"),
        *("-Dsys.ai.h2o.telemetry.disabled=true", "-jar", str(jar), "-name", folder.name),
        *("-ip", _HOST, "-web_ip", _HOST, "-port", str(port), "-flatfile", str(folder / "nodes")),
        *("-hash_login", "-login_conf", str(folder / "logins"), "-ice_root", str(folder)),
        *("-allow_unsupported_java", "-log_level", "INFO"),
        *(("-nthreads", threads) if threads.isdigit() and int(threads) else ()),
    ]


def _free_ports() -> int:
    """Return a port that is free, as is the next one: H2O takes both."""
    for _ in range(100):
        with socket.socket() as first, socket.socket() as second:
            first.bind((_HOST, 0))
            port: int = first.getsockname()[1]
            with suppress(OSError, OverflowError):
                second.bind((_HOST, port + 1))
                return port
    raise AutoMLError("H2O needs two neighbouring free ports on loopback, and none were found.")


def _dying_with_parent() -> Callable[[], object] | None:
    """On Linux the kernel stops the server even if we are killed outright."""
    if sys.platform != "linux":
        return None
    prctl, set_parent_death_signal = ctypes.CDLL(None).prctl, 1
    return lambda: prctl(set_parent_death_signal, int(signal.SIGKILL))


def _await_start(process: subprocess.Popen[bytes], log: Path) -> None:
    deadline = time.monotonic() + _SECONDS_TO_START
    while _READY not in (said := log.read_text(errors="replace")):
        if process.poll() is not None or time.monotonic() > deadline:
            last_words = "\n".join(said.splitlines()[-5:])
            raise AutoMLError(f"H2O's server did not start. Its log ends:\n{last_words}")
        time.sleep(0.1)


def _disconnect(h2o: Any, earlier: Any) -> None:
    """``h2o`` has one connection for the whole process, so give back any that it had."""
    if h2o.connection() is not earlier:
        with suppress(AutoMLError), talking():
            h2o.connection().close()
        h2o.h2o.h2oconn = earlier
