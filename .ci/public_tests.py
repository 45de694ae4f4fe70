"""Cut a folder of tests down to those that use only the package's public names.

A top-level statement is private if it imports, patches or reads a name that starts with an
underscore, or if it uses a helper, a constant or a fixture that is private by this rule.
"""

import ast
import re
from pathlib import Path

PRIVATE_PATH = re.compile(r"\bskinpaint_sobolev(\.\w+)*\._(?!_)")
PRIVATE_NAME = re.compile(r"_[a-zA-Z]\w*")
PATCHERS = {"setattr", "delattr", "getattr", "object"}


def keep_public(folder: Path) -> list[str]:
    """Remove the private statements from the files in a folder, and return the removed tests."""
    modules = {path: ast.parse(path.read_text("utf-8")) for path in folder.rglob("*.py")}
    removed: dict[Path, set[str]] = {path: set() for path in modules}
    for module in modules.values():
        module.body = [part for statement in module.body for part in split_import(statement)]
    while private := [
        (path, statement)
        for path, module in modules.items()
        for statement in module.body
        if is_private(statement, path, removed)
    ]:
        for path, statement in private:
            modules[path].body.remove(statement)
            removed[path] |= defined_names(statement)
    for path, module in modules.items():
        path.write_text(ast.unparse(module), "utf-8")
    return [name for names in removed.values() for name in names if name.startswith("test_")]


def split_import(statement: ast.stmt) -> list[ast.stmt]:
    """Return one statement for each imported name, so that a private one takes no other along."""
    if isinstance(statement, ast.ImportFrom):
        return [ast.ImportFrom(statement.module, [n], statement.level) for n in statement.names]
    return [statement]


def defined_names(statement: ast.stmt) -> set[str]:
    """Return the names that a top-level statement binds."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    nodes = list(ast.walk(statement))
    imported = {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
    return imported | {n.id for n in nodes if isinstance(n, ast.Name) and type(n.ctx) is ast.Store}


def is_private(statement: ast.stmt, path: Path, removed: dict[Path, set[str]]) -> bool:
    """Tell whether a statement in a file uses a private name, or one that has been removed."""
    conftests = (removed.get(folder / "conftest.py", set()) for folder in path.parents)
    fixtures = removed[path].union(*conftests)
    for node in ast.walk(statement):
        match node:
            case ast.Name(id=name, ctx=ast.Load()):
                found = name in removed[path]
            case ast.arg(arg=name):
                found = name in fixtures
            case ast.Attribute(value=owner, attr=name):
                found = bool(PRIVATE_NAME.fullmatch(name)) and ast.unparse(owner) != "self"
            case ast.Constant(value=str(text)) | ast.alias(name=text):
                found = bool(PRIVATE_PATH.search(text))
            case ast.ImportFrom(module=module, names=names, level=0):
                found = any(PRIVATE_PATH.match(f"{module}.{alias.name}") for alias in names)
            case ast.ImportFrom(module=str(module), names=names, level=level):
                origin = path.parents[level - 1].joinpath(*module.split(".")).with_suffix(".py")
                found = any(alias.name in removed.get(origin, ()) for alias in names)
            case ast.Call(func=ast.Attribute(attr="usefixtures"), args=args):
                found = any(ast.literal_eval(arg) in fixtures for arg in args)
            case ast.Call(
                func=ast.Attribute(attr=verb) | ast.Name(id=verb),
                args=[_, ast.Constant(value=str(name)), *_],
            ):
                found = verb in PATCHERS and bool(PRIVATE_NAME.fullmatch(name))
            case _:
                found = False
        if found:
            return True
    return False
