"""Install a built wheel, and the committed code by git URL, and run each outside the checkout.

python scripts/check_install.py
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
QUIET = ["--quiet", "--disable-pip-version-check"]


def check(requirement: str, folder: Path) -> None:
    venv.create(folder, with_pip=True)
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    install = [programs / "pip", "install", *QUIET, "--constraint", ROOT / "requirements.lock"]
    subprocess.run([*install, requirement], check=True)
    # The report needs the templates and the plots, so it shows that nothing was left unpacked.
    example = [programs / "sacebounds", "example", "hvtn503", "--output", "report.html"]
    summary = subprocess.check_output(example, cwd=folder, text=True)
    if "Is there any effect?" not in summary or not any(folder.rglob("sacebounds/py.typed")):
        sys.exit(f"The install from {requirement} is incomplete. It printed:\n{summary}")
    print(f"Installed and ran {requirement}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        place = Path(temporary)
        build = [sys.executable, "-m", "pip", "wheel", *QUIET, "--no-deps", "--wheel-dir", place]
        subprocess.run([*build, ROOT], check=True)
        check(str(next(place.glob("*.whl"))), place / "from-wheel")
        check(f"git+{ROOT.as_uri()}", place / "from-git")
