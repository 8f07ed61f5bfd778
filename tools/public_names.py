"""Prints every public name of a source tree as JSON, for the test that later releases still have them.

python -m tools.public_names [CHECKOUT] > tests/released/VERSION/names.json
"""

import ast
import json
import sys
from collections.abc import Iterator
from pathlib import Path

# For each name, the parameters by which it is called. A "*" stands before those that are keywords only.
Names = dict[str, list[str] | None]
_Function = ast.FunctionDef | ast.AsyncFunctionDef


def _parameters(function: _Function) -> list[str]:
    positional = [one.arg for one in function.args.args if one.arg not in ("self", "cls")]
    keywords = [one.arg for one in function.args.kwonlyargs]
    return positional + (["*", *keywords] if keywords else [])


def _fields(kind: ast.ClassDef) -> list[str] | None:
    """Of a named tuple or dataclass, which takes them in this order."""
    marks = " ".join(ast.unparse(mark) for mark in (*kind.bases, *kind.decorator_list))
    fields = [ast.unparse(part.target) for part in kind.body if isinstance(part, ast.AnnAssign)]
    return fields if "NamedTuple" in marks or "dataclass" in marks else None


def _assigned(statement: ast.AST) -> Iterator[ast.expr]:
    targets = statement.targets if isinstance(statement, ast.Assign) else []
    for target in [statement.target] if isinstance(statement, ast.AnnAssign) else targets:
        yield from target.elts if isinstance(target, ast.Tuple) else [target]


def _names(body: list[ast.stmt], prefix: str = "") -> Names:
    found: Names = {}
    for statement in body:
        if isinstance(statement, ast.ClassDef) and not statement.name.startswith("_"):
            found |= {statement.name: _fields(statement)} | _names(statement.body, f"{statement.name}.")
        elif isinstance(statement, _Function) and statement.name == "__init__":
            found[prefix[:-1]] = _parameters(statement)
            targets = (target for part in ast.walk(statement) for target in _assigned(part))
            found |= {
                prefix + target.attr: None
                for target in targets
                if isinstance(target, ast.Attribute) and ast.unparse(target.value) == "self"
            }
        elif isinstance(statement, _Function):
            plain = all(
                ast.unparse(one) in ("staticmethod", "classmethod") for one in statement.decorator_list
            )
            found[prefix + statement.name] = _parameters(statement) if plain else None
        found |= {prefix + target.id: None for target in _assigned(statement) if isinstance(target, ast.Name)}
    return {name: value for name, value in found.items() if not name.rpartition(".")[2].startswith("_")}


def public_names(checkout: Path) -> dict[str, Names]:
    modules = {}
    for root, package in ((checkout, "gcs"), (checkout / "sim", "gcs_sim")):
        for file in sorted((root / package).rglob("*.py")):
            module = ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
            if not module.endswith("__main__"):
                modules[module] = _names(ast.parse(file.read_bytes()).body)
    return modules


if __name__ == "__main__":
    found = public_names(Path(*sys.argv[1:]))
    print("{" + ",\n".join(f"{json.dumps(name)}: {json.dumps(names)}" for name, names in found.items()) + "}")
