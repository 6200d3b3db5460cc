"""The version of a function's code: its own lines, the files of this package that those use, and polars' version.

Descriptions are left out, since they change no table: the function's docstring, and the sentences of a declaration.
"""

import ast
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

import fivestar_pipeline
from fivestar_pipeline.store.records import digest_of

ROOT = Path(fivestar_pipeline.__file__).parent
SENTENCE = re.compile(r"[\w`)%]\.\s*$")
_IMPORT = re.compile(r"^ *from fivestar_pipeline\.?([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# A string, with those that continue it.
_TEXT = re.compile(r'(?:f?(?:"""(?s:.*?)"""|"(?:[^"\\\n]|\\.)*")\s*)+')
_DECLARATIONS = re.compile(r"tables\.(?!titles|schemas)|.*_tables$")
# These move tables about, and have no part in what is in them.
_PLUMBING = re.compile(r"(engine|store|workspace|settings)\b")


def code_version(function: Callable[..., Any]) -> str:
    lines, modules = code_of(function)
    return digest_of(pl.__version__, lines, [_file_version(module) for module in sorted(modules)])


def code_of(function: Callable[..., Any]) -> tuple[list[str], set[str]]:
    """Its definition and those that it names in its own file, and every module that they import, at any remove."""
    module = function.__module__.removeprefix("fivestar_pipeline.")
    definitions, imports = _definitions(module), _imports(module)
    names = _reached({function.__name__}, lambda name: definitions[name][1] if name in definitions else set())
    imported = {imports[name] for name in names if name in imports}
    modules = _reached(imported, lambda each: set() if _PLUMBING.match(each) else set(_imports(each).values()))
    lines = [definitions[name][0] for name in sorted(names) if name in definitions]
    return lines, {each for each in modules if not _PLUMBING.match(each)}


def _reached(start: set[str], neighbours: Callable[[str], set[str]]) -> set[str]:
    found: set[str] = set()
    while start:
        found |= start
        start = set().union(*map(neighbours, start)) - found
    return found


@cache
def _source(module: str) -> str:
    paths = (ROOT / f"{module.replace('.', '/')}{ending}" for ending in (".py", "/__init__.py"))
    return next((path.read_text(encoding="utf-8") for path in paths if module and path.is_file()), "")


@cache
def _imports(module: str) -> dict[str, str]:
    """The module behind each name that it imports."""
    found = {}
    for parent, names in _IMPORT.findall(_source(module)):
        for name, alias in re.findall(r"(\w+)(?: as (\w+))?", names):
            inner = f"{parent}.{name}".lstrip(".")
            found[alias or name] = inner if name.islower() and _source(inner) else parent
    return found


@cache
def _definitions(module: str) -> dict[str, tuple[str, set[str]]]:
    """The code of each name that it defines, and the names in that code."""
    found = {}
    for statement in ast.parse(_source(module)).body:
        if isinstance(statement, ast.FunctionDef):
            statement.body = statement.body[1:] if ast.get_docstring(statement) else statement.body
            # The graph that it is added to is no part of it, but the table that it is declared as is.
            calls = (each for each in statement.decorator_list if isinstance(each, ast.Call))
            statement.decorator_list = [argument for call in calls for argument in call.args[:1]]
        names = [each for each in ast.walk(statement) if isinstance(each, ast.Name)]
        assigned = [
            each.id for each in names if isinstance(each.ctx, ast.Store) and not isinstance(statement, ast.Expr)
        ]
        for name in [statement.name] if isinstance(statement, ast.FunctionDef | ast.ClassDef) else assigned:
            found[name] = ast.unparse(statement), {each.id for each in names} - _own_parameters(statement)
    return found


def _own_parameters(statement: ast.stmt) -> set[str]:
    """They are named for other nodes, which have versions of their own."""
    return {each.arg for each in statement.args.args} if isinstance(statement, ast.FunctionDef) else set()


@cache
def _file_version(module: str) -> str:
    source = _source(module)
    if _DECLARATIONS.match(module):
        source = _TEXT.sub(lambda text: "" if SENTENCE.search(text[0].rstrip().rstrip('"')) else text[0], source)
    return digest_of(source)
