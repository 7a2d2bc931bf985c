"""Runs a library's reader in a process of its own, which a file can neither crash nor fill with gigabytes."""

from __future__ import annotations

import subprocess
import sys
from typing import NamedTuple

# Only Linux both says what a process has and keeps it to a limit.
PROGRAM = """
import io, os, pickle, sys
{imports}
content = io.BytesIO(sys.stdin.buffer.read())
if sys.platform == "linux":
    import resource
    most = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + {spare_bytes}
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (most if soft < 0 else min(most, soft), hard))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
sys.stdout.buffer.write(pickle.dumps({expression}))
"""
SPARE_BYTES = 200_000_000


class Outcome(NamedTuple):
    """`failure` is blank if there is a `pickled` value."""

    pickled: bytes
    failure: str
    limit_mb: int


def run_bounded(imports: str, expression: str, content: bytes, growth: int) -> Outcome:
    """`expression` reads the stream `content`. `growth` is how many times its size a sound file may take in memory."""
    spare_bytes = SPARE_BYTES + growth * len(content)
    program = PROGRAM.format(imports=imports, expression=expression, spare_bytes=spare_bytes)
    run = subprocess.run([sys.executable, "-P", "-W", "ignore", "-c", program], input=content, capture_output=True)
    # Python's own errors end with their reason, and a crash gives none.
    reason = run.stderr.decode(errors="replace").strip().rpartition("\n")[2] if run.returncode == 1 else ""
    return Outcome(run.stdout, (reason or "its reader stopped") if run.returncode else "", spare_bytes // 10**6)
