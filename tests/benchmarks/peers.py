"""Runs the newest release of a peer in an environment of its own, since peers need other libraries than gridstudy.

    pypsa = Peer.install("pypsa", ["pypsa"], same=["highspy"])
    cost, seconds = pypsa.run("pypsa_peer.dispatch", day, warm_up=small_day)

A peer script is a module in this folder. It may import `common`, but not gridstudy. Each call has a new process, so
the function warms up and takes the time itself.
"""

import io
import json
import pickle
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version
from pathlib import Path, PurePath

import numpy as np

from tests.benchmarks.common import hush

ROOT = Path(__file__).parents[2]
PLAIN = (type(None), bool, int, float, str, bytes, list, tuple, dict)


@dataclass(frozen=True)
class Peer:
    python: Path

    @classmethod
    def install(cls, name, requirements, same=(), python=sys.executable):
        """Make or upgrade `.peers/NAME`, and print its versions.

        The first of the pip `requirements` is the peer. The packages in `same` get the versions that they have
        here, each if the peer admits it. `python` is the interpreter, for a peer that needs a newer one.
        """
        folder = ROOT / ".peers" / name
        peer = cls(folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python"))
        if not peer.python.exists() or peer._pip("--version", check=False).returncode:
            subprocess.run([python, "-m", "venv", "--clear", folder], check=True)
        # Without a pin, pip settles a conflict or too old a Python by silently taking an older release.
        (newest,) = peer._would_install("--no-deps", "--ignore-installed", "--ignore-requires-python", requirements[0])
        wanted = [f"{newest['name']}=={newest['version']}", *requirements, "numpy"]
        for package in same:
            pin = f"{package}=={version(package)}"
            refused = "ResolutionImpossible" in peer._pip("install", "--dry-run", *wanted, pin, check=False).stderr
            wanted.append(package if refused else pin)
        peer._pip("install", "--upgrade", "--upgrade-strategy=eager", *wanted)

        theirs = peer.run("peers.versions", list(same))
        shared = "".join(
            f", {package} {own}"
            + (" on both sides" if own == version(package) else f" against {version(package)} here")
            for package, own in theirs.items()
        )
        print(f"Peer: {newest['name']} {newest['version']}{shared}\n", flush=True)
        return peer

    def run(self, function, /, *arguments, **keywords):
        """What `function`, given as `"script.name"`, returns in the peer's environment.

        Both ways go numbers, text, None, paths, numpy arrays without objects, and lists, tuples and dicts of them.
        """
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "call"
            _write(path, (function, arguments, keywords))
            program = f"from {__package__}.peers import serve; serve()"
            # What a peer prints must not land among the rows of a table.
            done = subprocess.run([self.python, "-E", "-c", program, path], cwd=ROOT, stdout=subprocess.PIPE)
            if done.returncode:
                raise RuntimeError(f"{function} exited with {done.returncode}.\n{done.stdout.decode(errors='replace')}")
            return _read(path)

    def _pip(self, *arguments, check=True):
        command = [self.python, "-I", "-m", "pip", "--disable-pip-version-check", *arguments]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
        if check and done.returncode:
            raise RuntimeError(f"pip {' '.join(arguments)} failed for {self.python}:\n{done.stderr}")
        return done

    def _would_install(self, *arguments):
        report = json.loads(self._pip("install", "--dry-run", "--quiet", "--report=-", *arguments).stdout)
        return [each["metadata"] for each in report["install"]]


def serve():
    """The peer's end of `Peer.run`."""
    hush()
    path = Path(sys.argv[1])
    function, arguments, keywords = _read(path)
    script, name = function.split(".")
    _write(path, getattr(import_module(f"{__package__}.{script}"), name)(*arguments, **keywords))


def versions(packages):
    return {package: version(package) for package in packages}


class _Writer(pickle.Pickler):
    """Pickles of numpy and pandas do not cross versions. Arrays go in numpy's file format, which does."""

    def persistent_id(self, value):
        if isinstance(value, np.ndarray | np.generic):
            np.save(buffer := io.BytesIO(), value, allow_pickle=False)
            return "array" if isinstance(value, np.ndarray) else "scalar", buffer.getvalue()
        if isinstance(value, PurePath):
            return "path", str(Path(value).absolute())
        if type(value) not in PLAIN:
            raise TypeError(f"A {type(value).__name__} is not plain data. Give arrays, lists and dicts.")
        return None


class _Reader(pickle.Unpickler):
    def persistent_load(self, stored):
        kind, content = stored
        if kind == "path":
            return Path(content)
        array = np.load(io.BytesIO(content))
        return array if kind == "array" else array.item()


def _write(path, value):
    with path.open("wb") as file:
        _Writer(file).dump(value)


def _read(path):
    with path.open("rb") as file:
        return _Reader(file).load()
