"""Draws docs/images/lineage.svg, the main tables from a citation to a star: `make dictionary`."""

from itertools import pairwise
from pathlib import Path

PATH = Path(__file__).parents[1] / "docs/images/lineage.svg"

# Each table's column, row and caption.
TABLES = {
    "citations": (0, 0, "What inspectors found"),
    "citation_points": (1, 0, "Points for each citation"),
    "inspection_cycles": (2, 0, "Summed by survey"),
    "inspection_cut_points": (3, 0, "The state's limits"),
    "inspection_ratings": (4, 0, "The inspection star"),
    "published_measures": (0, 1.5, "CMS's hours and turnover"),
    "staffing_points": (4, 1.5, "The staffing star"),
    "mds_measures": (0, 2.7, "From assessments"),
    "claims_measures": (0, 3.7, "From Medicare's bills"),
    "qrp_measures": (0, 4.7, "From quality reporting"),
    "measure_values": (2, 3.7, "One value for each measure"),
    "qm_points": (3, 3.7, "Points for each measure"),
    "qm_scores": (4, 3.7, "The quality star"),
    "rating_snapshot": (5, 1.5, "The overall star"),
}
_ROUTES = (
    "citations citation_points inspection_cycles inspection_cut_points inspection_ratings rating_snapshot",
    "published_measures staffing_points rating_snapshot",
    "mds_measures measure_values qm_points qm_scores rating_snapshot",
    "claims_measures measure_values",
    "qrp_measures measure_values",
)
ARROWS = [arrow for route in _ROUTES for arrow in pairwise(route.split())]
_WIDTH, _HEIGHT, _ACROSS, _DOWN, _MARGIN = 184, 46, 212, 56, 14


def picture():
    def corner(name):
        return _MARGIN + TABLES[name][0] * _ACROSS, _MARGIN + TABLES[name][1] * _DOWN

    shapes = []
    for start, end in ARROWS:
        (x1, y1), (x2, y2) = corner(start), corner(end)
        x1, y1, y2 = x1 + _WIDTH, y1 + _HEIGHT / 2, y2 + _HEIGHT / 2
        shapes.append(f'<path d="M{x1} {y1:g}H{x2 - 17}V{y2:g}h15" fill="none" stroke="#667" marker-end="url(#tip)"/>')
    for name, (column, _, caption) in TABLES.items():
        x, y = corner(name)
        fill = "#fff" if column == 0 else "#fdf0c8" if caption.endswith(" star") else "#e8eef5"
        shapes += [
            f'<rect x="{x}" y="{y:g}" width="{_WIDTH}" height="{_HEIGHT}" rx="6" fill="{fill}" stroke="#667"/>',
            f'<text x="{x + _WIDTH // 2}" y="{y + 19:g}" font-family="monospace" font-weight="bold">{name}</text>',
            f'<text x="{x + _WIDTH // 2}" y="{y + 36:g}">{caption}</text>',
        ]
    right, bottom = (max(each) for each in zip(*map(corner, TABLES), strict=True))
    width, height = right + _WIDTH + _MARGIN, round(bottom) + _HEIGHT + _MARGIN
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        'font-family="sans-serif" font-size="12.5" text-anchor="middle" fill="#222">\n'
        '<marker id="tip" markerWidth="8" markerHeight="8" refX="6" refY="4" orient="auto">'
        '<path d="M0 0l8 4l-8 4z" fill="#667"/></marker>\n<rect width="100%" height="100%" fill="#fff"/>\n'
        + "\n".join(shapes)
        + "\n</svg>\n"
    )


if __name__ == "__main__":
    PATH.write_text(picture(), encoding="utf-8")
