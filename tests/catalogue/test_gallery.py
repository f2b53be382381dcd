import runpy
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_gallery_is_current():
    page = runpy.run_path(str(ROOT / "scripts" / "gallery.py"))["page"]()
    stored = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert stored == page, "run: python scripts/gallery.py"
