"""Runs every benchmark, or those that are named, each in a process of its own. One that fails stops no other."""

import subprocess
import sys
from pathlib import Path


def main(names):
    folder = Path(__file__).parent
    scripts = [path for path in sorted(folder.glob("[!_]*.py")) if '__name__ == "__main__"' in path.read_text()]
    known = [path.stem for path in scripts]
    for name in set(names) - set(known):
        sys.exit(f'There is no benchmark "{name}". Give some of: {", ".join(known)}.')
    failed = []
    for name in names or known:
        print(f"\n## {name}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"{__package__}.{name}"], cwd=folder.parents[1]).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
