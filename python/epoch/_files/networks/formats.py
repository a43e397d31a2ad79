"""Telling the formats that announce themselves, by their content and then by their suffix."""

import re
from collections.abc import Callable

from epoch._base.errors import InputError
from epoch._files.networks import graphs, matrices, pajek
from epoch._files.networks.reading import Edges, Reading

_INSTEAD = "Save the network as GraphML, Matrix Market or a table of links."
_START = 20_000
_REMARKS = r"(?:\s*+[#%].*+)*+\s*+"

_XML = r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf|graph|html|table)(\s+[\w:]+=|>\s*<))"
#: Each format's reader, how it starts, and its suffixes.
_READ: tuple[tuple[Callable[[str, Reading], Edges], str, tuple[str, ...]], ...] = (
    (matrices.from_market, r"(?i)\s*%%? ?MatrixMarket", ()),
    (graphs.from_xml, _XML, (".graphml", ".gexf", ".xml")),
    (
        graphs.from_gml,
        rf"{_REMARKS}(?:\w++[ \t]++(?:\"[^\"]*+\"|[\d.]++){_REMARKS})*+graph\s*\[(?!\S*\])",
        (".gml",),
    ),
    (pajek.from_text, rf"(?i){_REMARKS}\*(network|vertices)\b", (".paj",)),
    (graphs.from_json, r'\s*(\{\s*"|\[\s*[\[{])', (".json", ".cyjs")),
    (graphs.from_graph6, r">>(graph|sparse)6<<|:[?-~]+\s*\Z", (".g6", ".s6")),
)
#: What holds a network but is not read, and might pass for rows of labels.
_REFUSED = {
    "a drawing in text": r"([╙╟]──|\+--) \S",
    "LaTeX": r"\s*\\(documentclass|begin)\b",
    "a Graphviz file": (
        r"(?is)(\s*+(//[^\n]*+|/\*.*?\*/))*+"
        r'\s*+(strict\s+)?(di)?graph\s*+("[^"]*"|\w*)\s*\{(?!\'|\})'
    ),
    "a LEDA file": rf"{_REMARKS}LEDA\.GRAPH",
    "a UCINET file": r"(?i)\s*dl[\s,]+n[rcm]?\s*=?\s*\d+[\s,]+(n[rcm]|format|labels|data|row)",
    "a DIMACS file": r"(c( .*)?\n)*+p [a-z]+ \d+ \d+\n",
    "a GDF, VNA or Tulip file": r"(?i)\s*(nodedef>|\*(node|tie) data|\(tlp )",
    "a file of Trivial Graph Format": r"(\d+( .*)?\n)++#\n\d+ \d+",
    "a Harwell-Boeing file": r".*\n[ \d]+\n[RCPI][SUHZR][AE] [ \d]+\n *\(",
    "a P2G file": r".*\n\d+ \d+\n(.+\n(\d+ )*+\n){2}",
    "YAML": r"%YAML|---\n|!!python|\w+:\n\s*- ",
}
_BINARY = {
    "a pickle, which could run code": rb"\x80[\x02-\x05]",
    "a NumPy or SciPy array": rb"(?s)\x93NUMPY|PK\x03\x04.{26}\w+\.npy",
    "a MATLAB file": rb"MATLAB \d",
    "an R data file": rb"RD[XA]\d\n|X\n\0\0",
}


def from_bytes(data: bytes, reading: Reading) -> Edges | None:
    for kind, start in _BINARY.items():
        if re.match(start, data):
            raise InputError(f"{reading.name} is {kind}, and is not read. {_INSTEAD}")
    # XML names its own encoding, which need not be one that could be told from the text.
    declared = re.match(rb"<\?xml[^>]*encoding=.(?!(?i:utf))", data)
    return graphs.from_xml(data, reading) if declared else None


def from_text(lines: list[str], suffix: str, reading: Reading) -> Edges | None:
    """None for text that announces no format."""
    text = "\n".join([*lines, ""])
    start = text[:_START]
    read = next((read for read, sign, _ in _READ if re.match(sign, start)), None)
    if not read and graphs.is_graph6(text):
        read = graphs.from_graph6
    if not (read or reading.format):
        for kind, sign in _REFUSED.items():
            if re.match(sign, start):
                raise InputError(f"{reading.name} looks like {kind}, which is not read. {_INSTEAD}")
        # A list of links stays one under any name.
        if not re.match(r"\w+[,;\t ]\w+[,;\t \n]", start):
            read = next((read for read, _, suffixes in _READ if suffix in suffixes), None)
    return read(text, reading) if read else None
