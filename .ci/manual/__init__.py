"""What the manual needs beyond Sphinx, MyST-NB and Jupytext.

`sources` makes the figures, the gallery and the sidebar. `notebooks` says how pages run, and hands
them out. `api` shows what the constructors accept. `browser` inspects the result.
"""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"


def package_files() -> list[Path]:
    found = sorted(ROOT.glob("goceframes/**/*.*"))
    return [path for path in found if path.is_file() and "__pycache__" not in path.parts]
