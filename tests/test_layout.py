"""The layers of docs/architecture.md hold."""

import ast

from tests.support import MAY_IMPORT, ROOT, SOURCES


def test_imports_point_one_way():
    for path in SOURCES:
        package, imported = path.relative_to(ROOT).parts[0], set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
            elif isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
        assert imported & set(MAY_IMPORT) <= MAY_IMPORT[package] | {package}, path
