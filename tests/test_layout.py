"""The tests mirror the package."""

from pathlib import Path

TESTS = Path(__file__).parent
PACKAGE = TESTS.parent / "spectral"


def test_every_folder_of_the_package_has_its_tests():
    folders = [path.parent.relative_to(PACKAGE) for path in PACKAGE.rglob("__init__.py")]
    tested = {
        path.parent.relative_to(TESTS)
        for path in TESTS.rglob("test_*.py")
        if "\ndef test_" in path.read_text(encoding="utf-8")
    }
    assert folders
    assert [folder for folder in folders if folder not in tested] == []
