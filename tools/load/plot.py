"""Draws each product's speed as a multiple of MIT's, in SVG."""

import math

COLOURS = {"Sesame": "#0b6e99", "MIT": "#777777", "Heimdal": "#d9a441"}
LEFT, WIDTH, BAR, GAP, TOP = 250, 440, 13, 14, 56


def draw(speeds: dict[str, dict[str, float]]) -> str:
    """Returns a bar chart of `speeds`, which holds each product's multiple for each kind of work."""
    scale = WIDTH / math.ceil(max(max(row.values()) for row in speeds.values()))
    row_height = len(COLOURS) * BAR + GAP
    height = TOP + len(speeds) * row_height
    lines = [f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {LEFT + WIDTH + 60} {height}" '
             'font-family="sans-serif" font-size="12">',
             '<rect width="100%" height="100%" fill="white"/>',
             f'<text x="{LEFT}" y="18" font-size="14" font-weight="bold">Speed as a multiple of MIT\'s</text>']
    for place, (who, colour) in enumerate(COLOURS.items()):
        lines.append(f'<rect x="{LEFT + 90 * place}" y="29" width="11" height="11" fill="{colour}"/>'
                     f'<text x="{LEFT + 90 * place + 16}" y="39">{who}</text>')
    for row, (what, multiples) in enumerate(speeds.items()):
        top = TOP + row * row_height
        lines.append(f'<text x="{LEFT - 10}" y="{top + 2 * BAR - 3}" text-anchor="end">{what}</text>')
        for place, (who, colour) in enumerate(COLOURS.items()):
            y, length = top + place * BAR, multiples[who] * scale
            lines.append(f'<rect x="{LEFT}" y="{y}" width="{length:.0f}" height="{BAR - 1}" fill="{colour}"/>'
                         f'<text x="{LEFT + length + 5:.0f}" y="{y + BAR - 3}" font-size="11">'
                         f'{multiples[who]:.1f}×</text>')
    return "\n".join([*lines, "</svg>\n"])
