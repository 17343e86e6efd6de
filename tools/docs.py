"""Build the site in `_docs/`: with Quarto where it is installed, and otherwise as a preview."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import nbformat
from fastcore.nbio import mk_cell, read_nb, write_nb
from nbdev.processors import FilterDefaults

import dtsnb
from tools.preview import broken_links, render_preview
from tools.project import NOTEBOOKS, ROOT, linked_files, notebooks, relink
from tools.reference import reference_page

# A name in backticks. Fenced code, headings and links are matched first, to be passed over.
_NAME = re.compile(r"(?s:```.*?```)|^#.*|\[[^\]]*\]\(|`(?:dtsnb\.)?(?P<name>\w+)`|`[^`\n]+`", re.MULTILINE)


class _Filters(FilterDefaults):  # type: ignore[misc]
    "nbdev's preparation of a notebook for Quarto, less the parts that the reference page replaces."

    def base_procs(self) -> list[Any]:
        # Exported cells show their source, which `show_doc` would repeat; without it, nothing has to be run.
        # `add_links` would link every word that is also the name of an internal function, such as `column`.
        replaced = {"add_show_docs", "exec_show_docs", "add_links", "add_fold"}
        return [each for each in super().base_procs() if each.__name__ not in replaced]


def link_names(markdown: str) -> str:
    "`markdown` with each public name linked to its entry on the reference page."

    def replace(match: re.Match[str]) -> str:
        name = match["name"]
        return f"[{match[0]}](reference.ipynb#{name.lower()})" if name in dtsnb.__all__ else match[0]

    return _NAME.sub(replace, markdown)


def _bring_files(markdown: str, stage: Path) -> str:
    "Copy in the files other than notebooks to which `markdown` links, and point its links to the copies."
    moved = {}
    for link in linked_files(markdown):
        source = (NOTEBOOKS / link).resolve()
        if source.suffix != ".ipynb" and source.is_file():
            # A browser would download a script, but it shows a text file.
            suffix = "" if source.suffix in (".png", ".svg", ".txt") else ".txt"
            moved[link] = f"files/{source.relative_to(ROOT).as_posix()}{suffix}"
            (stage / moved[link]).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, stage / moved[link])
    return relink(markdown, moved)


def _stage_notebook(source: Path, stage: Path) -> None:
    notebook = read_nb(source)
    # nbdev takes the title and summary from the first cell and drops the rest of it, so the rest gets its own cell.
    title, summary, *opening = notebook.cells[0].source.split("\n\n", 2)
    notebook.cells[:1] = [mk_cell(text, "markdown") for text in (f"{title}\n\n{summary}", *opening)]
    for cell in notebook.cells[1:]:
        if cell.cell_type == "markdown" and source.parent == NOTEBOOKS:
            cell.source = link_names(_bring_files(cell.source, stage))
    _Filters()(notebook)
    write_nb(notebook, stage / source.name)


def stage_site(stage: Path) -> None:
    "Fill the folder `stage` with a Quarto project: the configuration, the prepared notebooks and the reference page."
    shutil.rmtree(stage, ignore_errors=True)
    stage.mkdir()
    shutil.copy(ROOT / "_quarto.yml", stage)
    shutil.copy(NOTEBOOKS / "styles.css", stage)
    reference = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(reference_page())])
    nbformat.write(reference, stage / "reference.ipynb")
    for source in [*notebooks(), stage / "reference.ipynb"]:
        _stage_notebook(source, stage)


def main() -> None:
    stage, site = ROOT / "_proc", ROOT / "_docs"
    stage_site(stage)
    quarto = shutil.which("quarto")
    if quarto:
        subprocess.run([quarto, "render", stage, "--no-execute"], check=True)
    else:
        render_preview(stage)
    shutil.rmtree(site, ignore_errors=True)
    shutil.move(stage / "_docs", site)
    print(f"Built {'the site' if quarto else 'a preview, since Quarto is not installed'}. Open _docs/index.html.")
    if broken := broken_links(site):
        sys.exit("These links lead nowhere:\n" + "\n".join(broken))


if __name__ == "__main__":
    main()
