"""One HTML page that needs no other file and no network."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from energysys.atomic import PathLike, write_together
from energysys.reporting.html_tables import table_html

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Report:
    """A self-contained HTML page.

    `answer` stands first. All text stays text, and each method returns the report.
    """

    def __init__(self, title: str, answer: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>", f'<p class="lead">{escape(answer)}</p>']

    def heading(self, text: str) -> Report:
        """Start a section."""
        return self._add(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> Report:
        """Add a paragraph."""
        return self._add(f"<p>{escape(text)}</p>")

    def table(self, table: pd.DataFrame, caption: str, *, digits: int = 2) -> Report:
        """Add a table, with its index as the first column."""

        return self._add(table_html(table, caption, digits))

    def figure(self, figure: Any, caption: str = "") -> Report:
        """Embed a matplotlib figure, and close it."""
        from matplotlib import pyplot

        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=140)
        description = caption or (figure.axes[0].get_title() if figure.axes else "")
        pyplot.close(figure)
        image = (
            f'<img alt="{escape(description)}" '
            f'src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'
        )
        return self._add(f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>")

    def save(self, path: PathLike, *, beside: Mapping[str, str] | None = None) -> None:
        """Write the page, and the texts in `beside` to files of those names in its folder: all or none."""
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title>"
        )
        page = f'<!doctype html>\n<html lang="en"><head>{head}{self._document()}</html>\n'
        texts = {Path(path).with_name(name): text for name, text in (beside or {}).items()}
        write_together(
            {file: text.encode(errors="replace") for file, text in (texts | {Path(path): page}).items()}
        )

    def _document(self) -> str:
        """The rest of the head, and the body."""
        body = "\n".join(self._parts)
        return f"{policy_and_style(POLICY)}</head><body><main>{body}</main></body>"

    def _add(self, html: str) -> Report:
        self._parts.append(html)
        return self


def policy_and_style(policy: str, *more: Path) -> str:
    style = "".join(path.read_text("utf-8") for path in (Path(__file__).with_suffix(".css"), *more))
    return f'<meta http-equiv="Content-Security-Policy" content="{policy}"><style>{style}</style>'
