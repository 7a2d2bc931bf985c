"""TOML that people can read. tomli_w alone gives each number of a matrix a line of its own."""

from __future__ import annotations

from typing import Any

import tomli_w

LINE_LETTERS = 120


def inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {inline(each)}" for key, each in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()


def assignments(values: dict[str, Any], prefix: str = "") -> str:
    """A line per key. A long table is spread over dotted keys, and a long list of lists over lines."""
    lines = []
    for key, value in values.items():
        name, text = prefix + _key(key), inline(value)
        if len(name + text) > LINE_LETTERS and isinstance(value, dict) and value:
            lines.append(assignments(value, f"{name}."))
        elif len(name + text) > LINE_LETTERS and isinstance(value, list) and isinstance(value[0], list | dict | str):
            lines.append(f"{name} = [\n" + "".join(f"    {inline(each)},\n" for each in value) + "]\n")
        else:
            lines.append(f"{name} = {text}\n")
    return "".join(lines)


def named_sections(kind: str, tables: dict[str, Any]) -> list[str]:
    """`[kind.NAME]` for each table, and `[[kind.NAME]]` for each one of a list."""
    return [
        (f"[[{kind}.{_key(name)}]]\n" if isinstance(given, list) else f"[{kind}.{_key(name)}]\n") + assignments(each)
        for name, given in tables.items()
        for each in (given if isinstance(given, list) else [given])
    ]


def document(content: dict[str, Any]) -> str:
    """A whole `study.toml`, without its empty parts."""
    parts = [assignments({key: value for key, value in content.items() if value and not isinstance(value, dict)})]
    for key, value in content.items():
        if key in ("features", "variants"):
            parts += named_sections(key, value)
        elif isinstance(value, dict) and (value or key == "front"):
            parts.append(f"[{key}]\n{assignments(value)}")
    return "\n".join(parts)


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")
