"""The site's reference page: the signature and docstring of everything public, taken from the exports."""

import ast
import inspect
import textwrap
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from tools.interface import is_property, public_members, public_objects
from tools.project import module_notebooks, read_cells

INTRODUCTION = """\
# Reference

> Every public name, with its arguments.

Import each from `dtsnb` itself. The names are grouped by the notebook that builds and explains them."""


def _heading_source(function: Any, name: str) -> str:
    "The `def` of `function` as it was written, with the comments on its arguments, under `name`."
    source = textwrap.dedent(inspect.getsource(function))
    definition = ast.parse(source).body[0]
    assert isinstance(definition, ast.FunctionDef)
    lines = source.splitlines()[definition.lineno - 1 : max(definition.lineno, definition.body[0].lineno - 1)]
    heading = "\n".join(line for line in lines if line.strip() != "self,").replace(f"def {definition.name}", name, 1)
    return heading.replace("(self, ", "(").replace("(self)", "()").replace("    self, ", "    ").removesuffix(":")


def _constructor(owner: type) -> str:
    "How `owner` is made or, for a record of results, what it holds."
    if "__init__" in vars(owner) and hasattr(owner, "__dataclass_fields__"):
        source = textwrap.dedent(inspect.getsource(owner))
        (definition,) = ast.parse(source).body
        assert isinstance(definition, ast.ClassDef)
        fields = [source.splitlines()[each.lineno - 1] for each in definition.body if isinstance(each, ast.AnnAssign)]
        return "\n".join([f"class {owner.__name__}:", *(each for each in fields if not each.strip().startswith("_"))])
    initialiser = inspect.getattr_static(owner, "__init__")
    if inspect.isfunction(initialiser):
        return _heading_source(initialiser, owner.__name__).removesuffix(" -> None")
    if issubclass(owner, Exception):
        return f"class {owner.__name__}({', '.join(base.__name__ for base in owner.__bases__)})"
    return f"{owner.__name__}()"


def _entry(source: str, documented: Any) -> str:
    return f"```python\n{source}\n```\n\n{inspect.getdoc(documented) or ''}"


def _class_blocks(name: str, owner: type, shown_under: dict[Any, str]) -> Iterator[str]:
    "A class and its members. A member that an earlier class has too is only named, with a link to that class."
    yield _entry(_constructor(owner), owner)
    members = public_members(owner)
    for first in dict.fromkeys(shown_under[each] for each in members.values() if each in shown_under):
        shared = ", ".join(f"`{label}`" for label, each in members.items() if shown_under.get(each) == first)
        yield f"As on [`{first}`](#{first.lower()}): {shared}."
    own = {label: each for label, each in members.items() if each not in shown_under}
    shown_under |= dict.fromkeys(own.values(), name)
    properties = [
        f"| `{label}` | {' '.join((each.__doc__ or '').split())} |" for label, each in own.items() if is_property(each)
    ]
    if properties:
        yield "\n".join(["| Attribute | Holds |", "|---|---|", *properties])
    for label, each in own.items():
        if not is_property(each):
            yield f"#### {name}.{label}"
            yield _entry(_heading_source(getattr(owner, label), label), getattr(owner, label))


def reference_page() -> str:
    "The page, as Markdown."
    homes = module_notebooks()

    def home(each: Any) -> Path:
        return homes[each.__module__.removeprefix("dtsnb.")]

    def position(each: Any) -> tuple[bool, Path, int]:
        "The order of the notebooks, but with the errors last."
        return home(each) == homes["errors"], home(each), inspect.getsourcelines(each)[1]

    blocks = [INTRODUCTION]
    shown_under: dict[Any, str] = {}
    in_reading_order = sorted(public_objects().values(), key=position)
    for notebook, objects in groupby(in_reading_order, home):
        title = read_cells(notebook)[0].source.splitlines()[0].removeprefix("# ")
        blocks += [f"## {title} {{#section-{notebook.stem}}}", f"Explained in [{title}]({notebook.name})."]
        for each in objects:
            name = each.__name__
            blocks.append(f"### {name} {{#{name.lower()}}}")
            if inspect.isclass(each):
                blocks.extend(_class_blocks(name, each, shown_under))
            else:
                blocks.append(_entry(_heading_source(each, name), each))
    return "\n\n".join(blocks)
