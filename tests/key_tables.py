"""The tables of keys in the manual, made from the declarations. Run this file to bring the pages up to date."""

import re
import sys
from pathlib import Path

import attrs

import dispatchqp as dq
from dispatchqp.core.case.fields import key_of, spelling_of

PAGES = sorted((Path(__file__).parents[1] / "docs").rglob("*.md"))


def rows(schema, prefix="", inherited=False):
    for field in attrs.fields(schema):
        key, name = key_of(field), prefix + spelling_of(field)
        if key.kind == "table":
            yield from rows(key.holds, f"{name}.")
        elif key.kind != "tables" and (inherited or not field.inherited):
            options = f" ({', '.join(f'`{option}`' for option in key.options)})" if key.options else ""
            shown = f"`{name}` *s*" if key.kind == "series" else f"`{name}`"
            yield f"| {shown} | {key.unit} | {default(field.default)} | {key.doc}{options} |"


def default(value):
    if value is attrs.NOTHING:
        return "required"
    if value is None or hasattr(value, "factory"):
        return ""
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def up_to_date(page):
    def table(match):
        return "\n".join(
            [match[1], "| Key | Unit | Default | Meaning |", "|---|---|---|---|", *rows(getattr(dq, match[2])), ""]
        )

    return re.sub(r"(<!-- keys of (\w+) -->)\n(?:\|.*\n)*", table, page)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or PAGES):
        page.write_text(up_to_date(page.read_text("utf-8")), "utf-8")
