"""Measure anew all that stands between `<!-- name -->` and `<!-- end -->` in benchmarks.md.

The one optional argument is the path of a Python that has FinancePy.
"""

import re
import sys
from pathlib import Path

from trees.studies import measurements


def refresh(page, financepy=None, full=True):
    def measured(found):
        name = found[1]
        if name == "machine":
            lines = [f"{measurements.machine()}."]
        else:
            peer = {"financepy": financepy} if name == "fits" else {}
            frame = getattr(measurements, name)(full, **peer)
            rows = [frame.columns, ["---"] * frame.shape[1], *frame.to_numpy()]
            lines = [f"| {' | '.join(row)} |" for row in rows]
        return "\n".join([f"<!-- {name} -->", *lines, "<!-- end -->"])

    text = re.sub(r"<!-- (\w+) -->.*?<!-- end -->", measured, page.read_text("utf-8"), flags=re.S)
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    refresh(Path(__file__).with_name("benchmarks.md"), *sys.argv[1:2])
