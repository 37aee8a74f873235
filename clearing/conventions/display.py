"""Readable forms of cases and results, at a prompt and in Jupyter."""

from html import escape

import pandas as pd

_MOST_ROWS = 24


def rounded(value: float) -> str:
    """A number for people: two decimals, or six digits if it is small."""
    if abs(value) < 1e-9:
        return "0"
    return f"{value:.6g}" if abs(value) < 1 else f"{value:,.2f}"


class Displayed:
    """A case or a result that shows itself as a headline and one table."""

    def _display(self) -> tuple[str, pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        headline, table = self._display()
        if table.empty:
            return headline
        return f"{headline}\n{table.to_string(float_format=rounded, max_rows=_MOST_ROWS)}"

    def _repr_html_(self) -> str:
        headline, table = self._display()
        body = "" if table.empty else table.to_html(float_format=rounded, max_rows=_MOST_ROWS, border=0)
        # The two classes keep MathJax 2 and 3 from reading dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(headline)}</p>{body}</div>'
