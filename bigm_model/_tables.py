"""Small tables, as aligned text and as HTML."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from bigm_model.errors import BigMError
from bigm_model.expressions.display import printable


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:,.5g}"


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = ("  ".join(map(str.rjust, row, widths)) for row in (header, *rows))
    return "\n".join(lines)


def html_table(caption: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Every cell is escaped, and the class keeps notebooks from reading $ as mathematics."""

    def line(tag: str, cells: Sequence[object]) -> str:
        start = f'<{tag} style="text-align:left">'
        return "<tr>" + "".join(f"{start}{escape(printable(c))}</{tag}>" for c in cells) + "</tr>"

    body = "".join([line("th", header)] * bool(header) + [line("td", row) for row in rows])
    title = f'<caption style="text-align:left"><b>{escape(printable(caption))}</b></caption>'
    return f'<table class="tex2jax_ignore mathjax_ignore">{title}{body}</table>'


def pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise BigMError("to_frame() needs pandas; install it, or the pandas extra.") from None
    return pandas
