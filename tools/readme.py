"""Write `README.md` and its figures from the stored outputs of `nbs/index.ipynb`. Nothing is run."""

import base64
import posixpath
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from bs4 import BeautifulSoup, Tag
from nbformat import NotebookNode

from tools.project import NOTEBOOKS, ROOT, directives, linked_files, read_cells, relink

FIGURES = "nbs/readme_figures"
NOTICE = "<!-- Generated from nbs/index.ipynb by `make export`. Edit the notebook, not this file. -->"


def _plain(tag: Tag) -> str:
    "The text of `tag` on one line, with nothing that Markdown would take for markup."
    return re.sub(r"([\\|*`$]|<(?=\w)|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(tag.get_text().split()))


def _grid(rows: list[Tag], repeat_across: bool) -> list[list[str]]:
    "The text of `rows` with every span undone, since a Markdown table has none."
    texts: dict[tuple[int, int], str] = {}
    for top, row in enumerate(rows):
        left = 0
        for cell in row.find_all(["th", "td"]):
            while (top, left) in texts:
                left += 1
            for down in range(int(str(cell.get("rowspan", "1")))):
                for across in range(int(str(cell.get("colspan", "1")))):
                    texts[top + down, left + across] = "" if down or (across and not repeat_across) else _plain(cell)
    width = 1 + max((left for _, left in texts), default=-1)
    return [[texts.get((top, left), "") for left in range(width)] for top in range(len(rows))]


def markdown_table(table: Tag) -> str:
    "An HTML table as a Markdown one, with its rows of headings merged and its numbers aligned right."
    body = _grid([row for row in table.find_all("tr") if not row.find_parent("thead")], repeat_across=False)
    head = _grid(table.select("thead tr"), repeat_across=True) or [[""] * len(body[0])]
    headings = [" ".join(filter(None, column)) for column in zip(*head)]
    numeric = [
        all(re.fullmatch(r"[-+<]? ?([\d.,e+%-]*|inf|NaN)", row[at]) for row in body) for at in range(len(headings))
    ]
    rows = [headings, ["---:" if each else ":---" for each in numeric], *body]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"{_plain(table.caption)}\n\n{lines}" if table.caption else lines


def _html_blocks(parent: Tag) -> Iterator[str]:
    "The tables and paragraphs in `parent`, as Markdown."
    for child in parent.children:
        if not isinstance(child, Tag):
            yield child.get_text().strip()
        elif child.name == "table":
            yield markdown_table(child)
        elif child.name == "div":
            yield from _html_blocks(child)
        elif child.name != "style":
            yield _plain(child)


def _fenced(text: str, language: str) -> str:
    lines = "\n".join(line.rstrip() for line in text.strip("\n").splitlines())
    return f"```{language}\n{lines}\n```" if lines else ""


def _code_blocks(cell: NotebookNode, figures: dict[str, bytes]) -> Iterator[str]:
    "The source and outputs of a code cell, as far as its directives show them. Its pictures are added to `figures`."
    asked = directives(cell)
    if asked.keys() & {"hide", "export", "exporti", "default_exp"} or asked.get("include") == "false":
        return
    if asked.get("echo") != "false":
        yield _fenced(re.sub(r"^(# ?\|.*|.*# ?\| *hide_line)$\n?", "", cell.source, flags=re.MULTILINE), "python")
    for output in cell.outputs if asked.get("output") != "false" else []:
        data = output.get("data", {})
        if output.output_type == "error":
            raise ValueError(f"The notebook has a stored {output.ename}. Mend its cell and run `make outputs`.")
        if "image/png" in data:
            name = f"{FIGURES}/figure_{len(figures) + 1}.png"
            figures[name] = base64.b64decode(data["image/png"])
            description = asked.get("fig-alt", f"Figure {len(figures)}").strip("\"'")
            yield f"![{description}]({name})"
        elif "text/markdown" in data:
            yield data["text/markdown"].strip()
        elif "text/html" in data:
            yield from _html_blocks(BeautifulSoup(data["text/html"], "html.parser"))
        else:
            yield _fenced(output.get("text") or data.get("text/plain", ""), "text")


def readme_files(notebook: Path = NOTEBOOKS / "index.ipynb") -> dict[str, bytes]:
    "The README and its figures, by their paths from the root."
    figures: dict[str, bytes] = {}
    blocks = [NOTICE]
    for cell in read_cells(notebook):
        if cell.cell_type == "markdown":
            from_root = {each: posixpath.normpath(f"nbs/{each}") for each in linked_files(cell.source)}
            blocks.append(relink(cell.source.strip(), from_root))
        elif cell.cell_type == "code":
            blocks.extend(_code_blocks(cell, figures))
    return {"README.md": ("\n\n".join(filter(None, blocks)) + "\n").encode(), **figures}


def main() -> None:
    files = readme_files()
    shutil.rmtree(ROOT / FIGURES, ignore_errors=True)
    for name, content in files.items():
        (ROOT / name).parent.mkdir(exist_ok=True)
        (ROOT / name).write_bytes(content)


if __name__ == "__main__":
    main()
