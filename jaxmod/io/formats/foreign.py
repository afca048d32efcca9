"""Formats that jaxmod recognises but does not read, each with the way to convert it."""

import re

from jaxmod.errors import InputError
from jaxmod.from_table.usual_names import find_ends
from jaxmod.tables.dialect import Row
from jaxmod.tables.header import header_cells
from jaxmod.tables.spelling import is_fraction, is_number

_HEAD_BYTES = 2**16
_UNPACK = "unpack it and name the file to read"


def _converted_by(reader: str, writer: str = "write_graphml") -> str:
    return f"load it with {reader} and save it with {writer}"


_BINARY = {
    rb"\x80[\x02-\x05]": "a pickle, which could run code and is never loaded; save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as plain .xlsx or CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; decompress it, or pipe it in as -",
    rb"\x04\x22\x4d\x18": "compressed with LZ4; decompress it, or pipe it in as -",
    rb"MATLAB 7\.3 MAT-file": "a MATLAB 7.3 file; save it again with save(..., '-v7')",
    rb"\x89HDF\r\n": "an HDF5 file. If it is .h5ad, pass anndata.read_h5ad(path) to "
    "jaxmod.read_graph in Python; otherwise export it as CSV or .npy",
    rb"RD[XA][23]\n|[XB]\n\0\0\0[\x02\x03]": "R's RDS or RData; load it in R and use write.csv",
    rb"ARROW1\0|FEA1\0": "an Arrow or Feather file; " + _converted_by("pandas", "to_parquet"),
    rb"SQLite format 3\0": "an SQLite database; export the table as CSV",
    rb".{8}DUCK[^\n]\0": "a DuckDB database; export the table with COPY ... TO 'table.parquet'",
    rb"<stata_dta>|[q-s][\x01\x02]\x01\0|\$FL[23]@": "a Stata or SPSS file; "
    + _converted_by("pandas", "to_csv"),
    rb"\xe2\x9b\xbe gt": "a graph-tool file; save it there as .graphml",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file; save it as .xlsx",
    rb".{257}ustar(\x0000|  \0)": f"a tar archive; {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a": f"a 7-Zip or RAR archive; {_UNPACK}",
    rb"%PDF-\d|\x89PNG\r\n|\xff\xd8\xff": "a PDF or a picture; export the data behind it as CSV",
}
_DOT = rb'((?s:/\*.*?\*/)\s*|//.*\s*)*+(strict\s+)?(di)?graph(\s+(\w+|".*?"))?\s*\{'
_TEXT = {
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with git lfs pull",
    rb"(<\?xml[^>]*>\s*)?<(!doctype )?html": "HTML; download the raw file, not its web page",
    rb"(<\?xml[^>]*>\s*)?<graph\s[^>]*xgmml": "XGMML; export it from Cytoscape as GraphML",
    rb"<\?xml|<!doctype": "XML of an unknown kind; export GraphML, GEXF or a table",
    _DOT: "Graphviz DOT; " + _converted_by("networkx.nx_pydot.read_dot"),
    rb"nodedef>": "GDF; export it from Gephi as GEXF",
    rb"dl[\s,]+n[rc]?\s*=": "UCINET DL; " + _converted_by("igraph.Graph.Read_DL"),
    rb"(#.*\s*)*+LEDA\.GRAPH": "LEDA; " + _converted_by("networkx.read_leda"),
    rb"\(tlp ": "Tulip's TLP; export it from Tulip as GML",
    rb">>(graph|sparse)6<<": "graph6 or sparse6; " + _converted_by("networkx.read_graph6"),
    rb"(c( .*)?\n)*+p (edge|col|sp|max) +\d+ +\d+ *\n": "DIMACS; keep only its lines that begin "
    "with e or a, without that letter",
    rb"\(mclheader": "MCL's native matrix; convert it with mcxdump",
}
_JSON = rb'(//.*\s*)*+(\{\s*"|\[\s*[\[{])'
_SIF_TYPES = frozenset("pp pd pr rc cr gl pm mp interacts interacts-with".split())


def refuse_binary(data: bytes) -> None:
    for magic, what in _BINARY.items():
        if re.match(magic, data, re.DOTALL):
            raise InputError(f"It is {what}.")


def refuse_text(text: bytes) -> None:
    head = text[:_HEAD_BYTES].lstrip()
    for opening, what in _TEXT.items():
        if re.match(opening, head, re.IGNORECASE):
            raise InputError(f"It begins like {what}.")


def refuse_json_graph(text: bytes) -> None:
    if re.match(_JSON, text[:_HEAD_BYTES].lstrip()):
        raise InputError(
            "It begins like JSON, which jaxmod reads for clusterings only. If it is one, name the "
            f"graph before it. If it is a graph, {_json_conversion(text)}."
        )


def _json_conversion(text: bytes) -> str:
    def has(pattern: bytes) -> bool:
        return re.search(pattern, text) is not None

    key = "links" if has(rb'"links"\s*:') else "edges"
    if not has(rb'"nodes"\s*:\s*\[') or has(rb'"elements"\s*:'):
        return (
            f"{_converted_by('networkx.cytoscape_graph')}, or "
            f"{_converted_by('pandas.read_json', 'to_csv')}"
        )
    load = "convert it in Python: data = json.load(open(path)); "
    if not has(rb'"source"\s*:\s*\d') or has(rb'"id"\s*:\s*\d') or not has(rb'"(id|name)"\s*:'):
        graph = f"networkx.node_link_graph(data, edges={key!r})"
        return f"{load}networkx.write_graphml({graph}, 'graph.graphml')"
    # D3's links give the positions of their nodes.
    name = "id" if has(rb'"id"\s*:') else "name"
    return (
        f"{load}names = dict(enumerate(node[{name!r}] for node in data['nodes'])); "
        f"pandas.DataFrame(data[{key!r}]).replace(dict(source=names, target=names))"
        ".to_csv('edges.csv', index=False)"
    )


def refuse_rows(sample: list[Row]) -> None:
    """Refuse text that splits into rows, but not into one edge per row."""
    if any(find_ends(header_cells(row)) for row in sample[:1]):
        return
    rows = [row.cells for row in sample if not row.marked]
    if _is_lgl(sample):
        what = "LGL, an adjacency list; " + _converted_by("igraph.Graph.Read_Lgl")
    elif _is_metis([row for row in sample if not row.marked]):
        what = (
            "METIS, whose line i lists the neighbours of node i; write each pair on a line of its "
            "own"
        )
    elif _is_sif(rows):
        what = (
            "Cytoscape's SIF; export the network as GraphML, or if each line has one edge, set "
            "{source=1} and {target=3}"
        )
    elif rows and len(rows[0]) >= 15 and any("psi-mi:" in cell for cell in rows[0]):
        what = "PSI-MITAB without its header; set {source=1}, {target=2} and {probability=15}"
    elif _is_adjacency_list(rows):
        what = "an adjacency list; " + _converted_by("networkx.read_adjlist", "write_edgelist")
    else:
        return
    raise InputError("It looks like", f"{what}.")


def _is_lgl(sample: list[Row]) -> bool:
    """A line "# node", then a line for each neighbour with at most a weight after it."""
    if not sample[0].marked or not all(map(_is_lgl_line, sample)):
        return False
    heads = [row.cells[1] for row in sample if row.marked]
    if not (rest := [row.cells for row in sample if not row.marked]):
        return False
    recurs = not set(heads).isdisjoint(cells[0] for cells in rest)
    weighted = any(is_fraction(cell) for cells in rest for cell in cells[1:])
    return recurs or (not sample[1].marked and (len(heads) > 1 or weighted))


def _is_lgl_line(row: Row) -> bool:
    if row.marked:
        return len(row.cells) == 2 and row.cells[0] == "#"
    return len(row.cells) <= 2 and all(map(is_number, row.cells[1:]))


def _is_metis(rows: list[Row]) -> bool:
    """Whether rows follow the counts in which node j lists i whenever node i lists j."""
    if len(rows) < 4 or not all(c.isdecimal() and len(c) < 20 for r in rows for c in r.cells):
        return False
    counts = rows[0].cells
    last = rows[-1].line - rows[0].line
    if not 2 <= len(counts) <= 4 or last > int(counts[0]):
        return False
    step = 2 if counts[2:3] and counts[2].endswith("1") else 1  # Weights follow the neighbours.
    listed = [(r.line - rows[0].line, int(c)) for r in rows[1:] for c in r.cells[::step]]
    if last == int(counts[0]) and len(listed) != 2 * int(counts[1]):
        return False
    return _are_mutual({(i, j) for i, j in listed if j <= last})


def _are_mutual(pairs: set[tuple[int, int]]) -> bool:
    return all((j, i) in pairs for i, j in pairs) and any(i != j for i, j in pairs)


def _is_sif(rows: list[list[str]]) -> bool:
    linked = [cells for cells in rows if len(cells) > 1]
    typed = all(len(cells) > 2 and cells[1] in _SIF_TYPES for cells in linked)
    return bool(linked) and typed and not any("." in cells[2][:2] for cells in linked)


def _is_adjacency_list(rows: list[list[str]]) -> bool:
    """Rows of many lengths, each for another node, in which the later cells are nodes too."""
    nodes = {cells[0] for cells in rows}
    later = [cell for cells in rows for cell in cells[2:]]
    widths = set(map(len, rows[1:]))  # The first could be a title.
    if len(nodes) < len(rows) or not later or (len(widths) < 3 and 1 not in widths):
        return False
    if all(cell.isdecimal() for cells in rows for cell in cells):
        return True
    return 2 * sum(cell in nodes for cell in later) > len(later) or (
        len(widths) > 3 and not any(map(is_number, later))
    )
