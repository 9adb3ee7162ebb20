"""Build some pages or examples alone, look for faults in a browser, and take screenshots.

    python .ci/preview.py docs/course/frames.md examples/06_calibration.py

Links to other pages are not checked.
"""

import sys
from pathlib import Path

from manual import DOCS, ROOT, browser
from sphinx.cmd.build import build_main


def preview(sources: list[Path]) -> int:
    pages = [
        source.relative_to(DOCS) if source.suffix == ".md" else Path(f"gallery/{source.stem}.md")
        for source in sources
    ]
    site = ROOT / "build/preview" / "-".join(pages[0].with_suffix("").parts) / "site"
    only = "include_patterns=" + ",".join(["index.md", *map(Path.as_posix, pages)])
    unchecked = "suppress_warnings=toc,myst.xref_missing,misc.highlighting_failure"
    status = build_main(["-qEW", "-D", only, "-D", unchecked, str(DOCS), str(site)])
    with browser.chromium() as tab:
        for page in (site / page.with_suffix(".html") for page in pages):
            print(page, *browser.faults(tab, page), sep="\n  ")
            print(*browser.screenshots(tab, page, page.parent), sep="\n")
    return status


if __name__ == "__main__":
    sys.exit(
        preview([Path(name).resolve(strict=True) for name in sys.argv[1:]] or sys.exit(__doc__))
    )
