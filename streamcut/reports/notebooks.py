"""A report that shows itself in a notebook."""

import html
from typing import Any

_ALLOWED = "allow-scripts allow-downloads allow-popups allow-popups-to-escape-sandbox"


class ReportBytes(bytes):
    """A page in UTF-8. A notebook shows it in a frame, which keeps its script and styles to itself."""

    def _repr_html_(self) -> str:
        page = html.escape(self.decode(errors="replace"))
        return (
            f'<iframe srcdoc="{page}" sandbox="{_ALLOWED}" style="width:100%;height:800px;border:0"></iframe>'
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """IPython stores a text form beside the page, which would otherwise repeat all of its bytes."""
        printer.text(f"<streamcut report, {len(self):,} bytes>")
