"""Seeded KiCad boards with a little of everything, each object in a cell of its own. Lengths are in millimetres."""

import random
from itertools import product

KICAD_6, KICAD_10 = 20211014, 20260206
NETS = ("", "GND", "A", "B")
COLUMNS, ROWS, CELL = 5, 4, 7.0
LEFT, TOP = 100.0, 80.0


def points(places: list[tuple[float, float]]) -> str:
    """The corners of a polygon, or the control points of a curve."""
    return "(pts " + " ".join(f"(xy {x:.3f} {y:.3f})" for x, y in places) + ")"


class BoardWriter:
    """One board in a format of KiCad's. Its zones are not filled yet."""

    def __init__(self, seed: int, version: int) -> None:
        self.random = random.Random(seed)
        self.version = version
        self.is_new = version > KICAD_6
        inner = self.random.choice([0, 2, 2, 4])
        self.copper = ["F.Cu", *(f"In{number}.Cu" for number in range(1, inner + 1)), "B.Cu"]
        self.parts = 0

    def size(self, least: float, most: float) -> float:
        """A length to the micrometre."""
        return round(self.random.uniform(least, most), 3)

    def maybe(self, text: str, chance: float = 0.4) -> str:
        """A text, or nothing."""
        return text if self.random.random() < chance else ""

    def near(self, x: float, y: float, reach: float = 2.4) -> str:
        """The two numbers of a place near another."""
        return f"{x + self.size(-reach, reach):.3f} {y + self.size(-reach, reach):.3f}"

    def net(self, name: str, with_name: bool = False) -> str:
        """How an object gives its net."""
        if self.is_new:
            return f'(net "{name}")'
        return f'(net {NETS.index(name)} "{name}")' if with_name else f"(net {NETS.index(name)})"

    def switch(self, name: str) -> str:
        """A switch that is on."""
        return f"({name} yes)" if self.is_new else f"({name})"

    def on_layer(self, layer: str) -> str:
        """A track's or a shape's layer. In new formats it may open the mask as well."""
        if self.is_new and layer in ("F.Cu", "B.Cu") and self.random.random() < 0.3:
            return f'(layers "{layer}" "{layer[0]}.Mask") ' + self.maybe(f"(solder_mask_margin {self.size(0, 0.3)})")
        return f'(layer "{layer}")'

    def shape(self, owner: str, x: float, y: float, reach: float = 2.4, may_hatch: bool = False) -> str:
        """A drawn shape without its layer and its closing bracket."""
        curve = "curve" if self.is_new else "line"  # KiCad 6 plots a curve in coarse chords
        kind = self.random.choice(["line", "arc", "circle", "rect", "poly", curve])
        a, b = self.size(0.3 * reach, reach), self.size(0.3 * reach, reach)
        corners = [(-a, -b), (a, 0), (0, b), (-b / 4, 0)]
        controls = [(step * reach / 2, self.size(-b, b)) for step in (-2, -1, 1, 2)]
        forms = {
            "line": f"(start {self.near(x, y, reach)}) (end {self.near(x, y, reach)})",
            "arc": f"(start {x - a:.3f} {y}) (mid {x} {y + min(a, b):.3f}) (end {x + a:.3f} {y})",
            "circle": f"(center {x} {y}) (end {x + a:.3f} {y})",
            "rect": f"(start {x - a:.3f} {y - b:.3f}) (end {x + b:.3f} {y + a:.3f})",
            "poly": points([(x + dx, y + dy) for dx, dy in corners]),
            "curve": points([(x + dx, y + dy) for dx, dy in controls]),
        }
        radius = self.maybe(f"(radius {self.size(0.1, 0.25 * reach)})") if kind == "rect" and self.is_new else ""
        fills = ["none", "solid"] + (["hatch", "reverse_hatch", "cross_hatch"] if may_hatch and self.is_new else [])
        fill = f"(fill {self.random.choice(fills)})" if kind in ("circle", "rect", "poly") else ""
        return f"({owner}_{kind} {forms[kind]} {radius} (width {self.size(0.1, 0.3)}) {fill}"

    def graphic(self, x: float, y: float) -> str:
        """A shape on copper or on a mask."""
        layer = self.random.choice([*self.copper, "F.Mask", "B.Mask"])
        return f"{self.shape('gr', x, y, may_hatch=True)} {self.on_layer(layer)})"

    def track(self, x: float, y: float, net: str = "", layer: str = "") -> str:
        """A straight track or an arc that begins at a place."""
        tail = f"(width {self.size(0.15, 1.0)}) {self.on_layer(layer or self.random.choice(self.copper))}"
        tail += self.net(net or self.random.choice(NETS[1:]))
        if self.random.random() < 0.3:
            return f"(arc (start {x} {y}) (mid {x + 1} {y + self.size(0.3, 1):.3f}) (end {x + 2} {y}) {tail})"
        return f"(segment (start {x} {y}) (end {self.near(x, y)}) {tail})"

    def unused_layers(self) -> str:
        """Whether a hole's pads are left off where nothing is joined to them."""
        keeps_ends = self.maybe(self.switch("keep_end_layers"), 0.6)
        return self.maybe(f"{self.switch('remove_unused_layers')} {keeps_ends}", 0.6)

    def via(self, x: float, y: float) -> str:
        """A via of any type, with tracks on some of its layers."""
        kind = self.random.choice(["", "", "blind", "micro"]) if len(self.copper) > 2 else ""
        first, last = sorted(self.random.sample(range(len(self.copper)), 2)) if kind else (0, len(self.copper) - 1)
        if kind == "blind" and self.is_new and first and last < len(self.copper) - 1:
            kind = "buried"
        net, more = self.random.choice(NETS[1:3]), self.unused_layers()
        if self.is_new:
            sides = (f"({side} {self.random.choice(['yes', 'no', 'none'])})" for side in ("front", "back"))
            more = (more or self.maybe("(start_end_only yes)")) + self.maybe(f"(tenting {' '.join(sides)})")
            sizes = (f'(layer "{name}" (size {self.size(0.6, 1.2)}))' for name in ("Inner", "B.Cu"))
            more += self.maybe(f"(padstack (mode front_inner_back) {' '.join(sizes)})")
        tracks = [self.track(x, y, net, layer) for layer in self.copper[first : last + 1] if self.random.random() < 0.3]
        ends = f'(layers "{self.copper[first]}" "{self.copper[last]}")'
        sizes_of_via = f"(size {self.size(0.6, 1.2)}) (drill {self.size(0.2, 0.45)})"
        return f"(via {kind} (at {x} {y}) {sizes_of_via} {ends} {more} {self.net(net)}) {' '.join(tracks)}"

    def pad_form(self) -> tuple[str, str]:
        """A pad's shape, and the items that go with that."""
        form = self.random.choice(["circle", "oval", "rect", "roundrect", "chamfered", "trapezoid", "custom"])
        width = self.size(1.1, 1.8)
        more = f"(size {width} {width if form in ('circle', 'custom') else self.size(1.1, 1.8)})"
        if form in ("roundrect", "chamfered"):
            more += f"(roundrect_rratio {self.size(0.05, 0.25)})"
        if form == "chamfered":
            corners = self.random.sample(["top_left", "top_right", "bottom_left", "bottom_right"], 2)
            form, more = "roundrect", f"{more} (chamfer_ratio {self.size(0.1, 0.25)}) (chamfer {' '.join(corners)})"
        if form == "trapezoid":
            more += self.random.choice(["(rect_delta {} 0)", "(rect_delta 0 {})"]).format(self.size(-0.4, 0.4))
        if form == "custom":
            primitives = " ".join(f"{self.shape('gr', 0, 0, 1.2)})" for _ in range(2)).replace("solid", "yes")
            more += f"(options (anchor {self.random.choice(['circle', 'rect'])})) (primitives {primitives})"
        return form, more

    def pad(self, number: int, x: float, side: str) -> str:
        """A pad of any type."""
        kind = self.random.choice(["smd", "smd", "thru_hole", "thru_hole", "np_thru_hole"])
        form, more = self.pad_form()
        offset = self.maybe(f"(offset {self.near(0, 0, 0.1)})", 0.2)
        if form in ("custom", "trapezoid") and not self.is_new:  # KiCad 6 plots these elsewhere than it shows them
            offset = ""
        drill = self.random.choice([f"{self.size(0.3, 0.7)}", f"oval {self.size(0.3, 0.7)} {self.size(0.3, 0.7)}"])
        layers = f'"{side}.Cu" "{side}.Mask"' if kind == "smd" else '"*.Cu" "*.Mask"'
        if kind == "np_thru_hole":
            form, more, drill, offset = "circle", "(size 1 1)", "1", ""
        more += (
            f"(drill {offset})" if kind == "smd" and offset else "" if kind == "smd" else f"(drill {drill} {offset})"
        )
        if kind == "thru_hole":
            more += self.unused_layers()
            if self.is_new:
                stack = (f'(layer "{name}" (shape {{}}) {{}})'.format(*self.pad_form()) for name in ("Inner", "B.Cu"))
                more += self.maybe(f"(padstack (mode front_inner_back) {' '.join(stack)})", 0.3)
        more += self.maybe(f"(solder_mask_margin {self.size(-0.04, 0.2)})", 0.3)
        net = "" if kind == "np_thru_hole" else self.net(self.random.choice(NETS[1:]), with_name=True)
        return f'(pad "{number}" {kind} {form} (at {x} 0 {self.angle()}) (layers {layers}) {more} {net})'

    def angle(self) -> float:
        """Degrees, mostly square."""
        return self.random.choice([0, 90, 180, 270, self.size(0, 360)])

    def footprint(self, x: float, y: float) -> str:
        """Two pads, or a drawn shape, on either side."""
        self.parts += 1
        side = self.random.choice("FB")
        inside = self.pad(1, -1.6, side) + self.pad(2, 1.6, side)
        if self.random.random() < 0.15:
            inside = f'{self.shape("fp", 0, 0, 2.0)} (layer "{side}.{self.random.choice(["Cu", "Mask"])}"))'
        name = f'(fp_text reference "U{self.parts}" (at 0 0) (layer "{side}.Fab") (effects (font (size 1 1))))'
        margin = self.maybe(f"(solder_mask_margin {self.size(0.02, 0.15)})", 0.3)
        return f'(footprint "part" (layer "{side}.Cu") (at {x} {y} {self.angle()}) {name} {margin} {inside})'

    def zone(self, box: tuple[float, float, float, float], net: str, layers: list[str], more: str) -> str:
        """A rectangular zone."""
        x0, y0, x1, y1 = box
        outline = f"(polygon {points([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])})"
        names = " ".join(f'"{layer}"' for layer in layers)
        pads = f"(connect_pads {self.maybe('yes')} (clearance {self.size(0.15, 0.4)}))"
        hatched = self.maybe("(mode hatch) (hatch_thickness 1) (hatch_gap 3) (hatch_orientation 0)", 0.1)
        fill = f"(fill {hatched} (thermal_gap 0.3) (thermal_bridge_width 0.4))"
        net_items = self.net(net) + ("" if self.is_new else f'(net_name "{net}")')
        rules = f"{more} {pads} (min_thickness 0.2) (filled_areas_thickness no) {fill}"
        return f"(zone {net_items} (layers {names}) {rules} {outline})"

    def local_zone(self, x: float, y: float) -> str:
        """A keep-out, or a zone of another net over the plane, with a via of its own."""
        box, layers = (x - 3, y - 3, x + 3, y + 3), self.random.sample(self.copper, 2)
        if self.random.random() < 0.5:
            return self.zone(box, "", layers, "(keepout (tracks allowed) (vias allowed) (copperpour not_allowed))")
        via = f'(via (at {x} {y}) (size 0.8) (drill 0.4) (layers "F.Cu" "B.Cu") {self.unused_layers()} {self.net("B")})'
        return self.zone(box, "B", layers, "(priority 1)") + via

    def head(self) -> str:
        """The layers, the set-up and the nets."""
        numbers = {name: 2 * index + 2 if self.is_new else index for index, name in enumerate(self.copper)}
        numbers |= {"F.Cu": 0, "B.Cu": 2 if self.is_new else 31}
        others = zip(["F.Mask", "B.Mask", "Edge.Cuts"], [1, 3, 25] if self.is_new else [39, 38, 44], strict=True)
        layers = [f'({numbers[name]} "{name}" signal)' for name in self.copper]
        layers += [f'({number} "{name}" user)' for name, number in others]
        setup = f"(pad_to_mask_clearance {self.random.choice([0, 0.05, 0.1])})"
        setup += self.maybe(f"(solder_mask_min_width {self.size(0.1, 0.4)})", 0.3)
        if self.is_new:
            setup += f"(tenting (front {self.random.choice(['yes', 'no'])}) (back yes))"
        else:
            setup += f"(pcbplotparams (viasonmask {self.random.choice(['true', 'false'])}))"
        nets = "" if self.is_new else " ".join(f'(net {number} "{name}")' for number, name in enumerate(NETS))
        return f"(version {self.version}) (generator pcbnew) (layers {' '.join(layers)}) (setup {setup}) {nets}"

    def text(self) -> str:
        """The whole file."""
        box = (LEFT, TOP, LEFT + COLUMNS * CELL, TOP + ROWS * CELL)
        items = [
            self.head(),
            '(gr_rect (start {} {}) (end {} {}) (layer "Edge.Cuts") (width 0.05) (fill none))'.format(*box),
        ]
        kinds = [
            self.graphic,
            self.track,
            self.via,
            self.via,
            self.footprint,
            self.footprint,
            self.footprint,
            self.local_zone,
        ]
        for column, row in product(range(COLUMNS), range(ROWS)):
            items.append(self.random.choice(kinds)(LEFT + (column + 0.5) * CELL, TOP + (row + 0.5) * CELL))
        items.append(self.zone(box, "GND", self.random.sample(self.copper, len(self.copper) // 2), ""))
        return "(kicad_pcb " + "\n".join(items) + ")\n"
