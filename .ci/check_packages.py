"""Install each kind of package into a new environment, and run the demo there."""

import os
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command: object, cwd: Path, **environment: str) -> str:
    """Return what a command prints, or stop with that if it fails."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout}")
    return done.stdout


def check(name: str, source: object, folder: Path) -> None:
    """Install ``source``, and check that the demo runs on a compiled kernel."""
    scripts = folder / name / "bin"
    venv.create(scripts.parent)
    pip = (sys.executable, "-m", "pip", "--python", scripts / "python")
    run(*pip, "install", "-q", "--no-compile", source, cwd=folder)
    # Every build has this variant, so the demo fails if the kernel is missing.
    run(scripts / "fastchi", "demo", cwd=folder, FASTCHI_KERNEL="scalar")
    print(f"{name}:\n{run(scripts / 'fastchi', 'demo', cwd=folder)}")


def main() -> None:
    """Check the wheel, the sdist and the git repository."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
        (wheel,), (sdist,) = folder.glob("*.whl"), folder.glob("*.tar.gz")
        if "fastchi/py.typed" not in zipfile.ZipFile(wheel).namelist():
            sys.exit("The wheel lacks py.typed.")
        check("wheel", wheel, folder)
        check("sdist", sdist, folder)
        check("git", f"git+{ROOT.as_uri()}", folder)


if __name__ == "__main__":
    main()
