"""``emlib init``: write the book's sources to a folder, from the installed package."""

from pathlib import Path

from emlib._files import shipped
from emlib.book.layout import CHAPTER_PATTERN, BookError


def init(folder: Path) -> None:
    """Copy the chapters and the exercises' masters. A file that exists is left as it is."""
    if folder.exists() and not folder.is_dir():
        raise BookError(f"{folder} is a file, and init needs a folder.")
    source, written, kept = shipped("chapters"), 0, []
    for path in sorted(
        [*source.glob(CHAPTER_PATTERN), *source.glob(f"exercises/{CHAPTER_PATTERN}")]
    ):
        target = folder / "chapters" / path.relative_to(source)
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("xb") as file:
                file.write(path.read_bytes())
            written += 1
        except FileExistsError:
            kept.append(target.relative_to(folder).as_posix())
    if kept:
        print(f"kept, as they were already there: {', '.join(kept)}")
    print(f"wrote {written} files. Now run 'emlib build' in {folder}, and then 'jupyter lab'.")
