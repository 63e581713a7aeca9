"""Small tables for a notebook. Whatever goes in stays text."""

from collections.abc import Iterable, Sequence
from html import escape

from mcap._support.diagnostics import printable

MOST_ROWS = 30


def _cells(tag: str, values: Iterable[object]) -> str:
    style = "text-align: right; padding: 0.15em 0.7em; white-space: nowrap"
    return "".join(f'<{tag} style="{style}">{escape(printable(x))}</{tag}>' for x in values)


def html_table(
    title: str,
    header: Sequence[str],
    rows: Sequence[Sequence[object]],
    warnings: Iterable[str] = (),
) -> str:
    """The classes keep MathJax from reading a name with dollar signs as a formula."""
    body = "".join(f"<tr>{_cells('td', row)}</tr>" for row in rows[:MOST_ROWS])
    more = [f"And {len(rows) - MOST_ROWS:,} more rows: see summary()."] * (len(rows) > MOST_ROWS)
    notes = [*more, *(f"Warning: {text}" for text in warnings)]
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(printable(title))}</b></p>'
        f"<table><thead><tr>{_cells('th', header)}</tr></thead><tbody>{body}</tbody></table>"
        + "".join(f"<p>{escape(printable(note))}</p>" for note in notes)
        + "</div>"
    )
