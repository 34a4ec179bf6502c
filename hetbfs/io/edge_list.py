"""Edge lists."""

import re

from numpy.typing import NDArray

from hetbfs import numbering
from hetbfs.io.contents import Contents, Request, joined
from hetbfs.io.text import Fields, Text
from hetbfs_kernels.cpu.fields import NUMBER


def read(text: Text, request: Request) -> Contents:
    def ends(fields: Fields) -> tuple[NDArray, NDArray]:
        fields = fields.filled()
        fields.refuse(fields.widths < 2, "expected two vertices")
        tails, heads = fields.column(0), fields.column(1)
        fields.refuse((tails <= NUMBER) | (heads <= NUMBER), "expected two integers")
        return numbering.narrowed(tails), numbering.narrowed(heads)

    blocks = joined(text.scan(ends))
    declared = [re.match(r"#\s*(un)?directed", line.text, re.IGNORECASE) for line in text.comments]
    directed = next((not match[1] for match in declared if match), None)
    return Contents("edgelist", numbering.number_integers(blocks, text.team), blocks, directed)
