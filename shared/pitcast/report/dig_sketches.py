"""The geometry of a dig sheet's drawings. The template writes them as SVG, and escapes the text."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pitcast.engine.tables import Row

WIDTH = 720
# The unrolled pipe, from 12:00 at its top to 12:00 at its foot.
TOP, HEIGHT = 14, 120
_LEFT, _RIGHT = 34, WIDTH - 6
_MOST_CELLS = 7
_LEAST_SIZE = 3.0
_LONGEST_JOINT_M = 30.0
_MOST_RULED_JOINTS = 4
_SAME_M = 0.005
_LABEL_HEIGHT, _DIGIT_WIDTH = 9.0, 5.2


@dataclass(frozen=True)
class Cell:
    """A joint in the row of neighbours, or without one, joints that are not drawn."""

    x: float
    width: float
    joint: Row | None
    trench: tuple[float, float] | None


@dataclass(frozen=True)
class Box:
    x: float
    y: float
    width: float
    height: float
    defect: Row


@dataclass(frozen=True)
class Panel:
    """A stretch of pipe unrolled. Its `ticks` count from each weld, or else are the odometer's."""

    left: float
    right: float
    trench: tuple[float, float]
    welds: list[tuple[float, str | None]]
    seams: list[tuple[float, float, float]]
    boxes: list[Box]
    labels: list[tuple[float, float, Box]]
    ticks: list[tuple[float, str]]
    from_welds: bool


def neighbours(dig: Row) -> list[Cell]:
    """Joints are equally wide, so that a short one has room for its figures."""
    joints: list[Row | None] = list(dig["joints"])
    if len(joints) > _MOST_CELLS:
        joints[_MOST_CELLS // 2 : -(_MOST_CELLS // 2)] = [None]
    width, cells = (WIDTH - 20) / max(len(joints), 3), []
    for index, joint in enumerate(joints):
        x, shares = 10 + index * width, (0.0, 1.0)
        if joint:
            # One of unknown length reaches to the next weld, or beyond the trench.
            later_m = (each["start_m"] for each in dig["joints"])
            end_m = joint["end_m"] or next(
                (at_m for at_m in later_m if at_m > joint["start_m"]), dig["end_m"] + 1
            )
            length_m = max(end_m - joint["start_m"], _SAME_M)
            low, high = ((dig[edge] - joint["start_m"]) / length_m for edge in ("start_m", "end_m"))
            is_dug = low < 1 and (high > 0 or low >= 0)
            shares = (max(low, 0), min(high, 1)) if is_dug else (1, 0)
        trench = x + shares[0] * width, max((shares[1] - shares[0]) * width, _LEAST_SIZE)
        cells.append(Cell(x, width, joint, trench if shares[0] <= shares[1] else None))
    return cells


def unrolled(
    dig: Row, named: Sequence[Row], diameter_mm: float, *, centred: bool, per_m: float
) -> list[Panel]:
    """The dig's joints whole, and beside them the trench enlarged if it is short. `named` defects
    get labels, and `per_m` is the user's unit."""
    spans = [_span_m(each, centred) for each in dig["exposed"]]
    start_m, end_m = dig["start_m"], dig["end_m"]
    ends_m = [start_m - 0.5, end_m + 0.5]
    for side, (weld_m, own_m) in enumerate(((dig["weld_m"], start_m), (dig["end_weld_m"], end_m))):
        if weld_m is not None and abs(weld_m - own_m) <= _LONGEST_JOINT_M:
            ends_m[side] = weld_m
    low_m, high_m = min(ends_m[0], start_m), max(ends_m[1], end_m)
    margin_m = max(0.02 * (high_m - low_m), 0.05)
    whole = low_m - margin_m, high_m + margin_m
    first_m, last_m = min(start_m, *(s[0] for s in spans)), max(end_m, *(s[1] for s in spans))
    margin_m = max(0.15 * (last_m - first_m), 0.15)
    near = first_m - margin_m, last_m + margin_m
    drawing = _Drawing(dig, spans, math.pi * diameter_mm, per_m)
    if near[1] - near[0] > (whole[1] - whole[0]) / 4:
        return [drawing.panel(whole, _LEFT, _RIGHT, named)]
    return [drawing.panel(whole, _LEFT, 440, []), drawing.panel(near, 458, _RIGHT, named)]


def _span_m(defect: Row, centred: bool) -> tuple[float, float]:
    length_m = (defect["length_mm"] or 0) / 1e3
    start_m = defect["distance_m"] - centred * length_m / 2
    return start_m, start_m + length_m


@dataclass(frozen=True)
class _Drawing:
    dig: Row
    spans_m: list[tuple[float, float]]
    round_mm: float
    per_m: float

    def panel(
        self, view_m: tuple[float, float], left: float, right: float, named: Sequence[Row]
    ) -> Panel:
        low_m, high_m = view_m

        def x(at_m: float) -> float:
            return left + min(max((at_m - low_m) / (high_m - low_m), 0), 1) * (right - left)

        boxes = []
        # The defects that matter most come first, and are drawn last.
        for defect, (start_m, end_m) in list(zip(self.dig["exposed"], self.spans_m, strict=True))[
            ::-1
        ]:
            width = max(x(end_m) - x(start_m), _LEAST_SIZE)
            at = (x(start_m) + x(end_m) - width) / 2
            boxes += [Box(at, y, width, height, defect) for y, height in self._around(defect)]
        joints = [each for each in self.dig["joints"] if each["start_m"] <= high_m]
        welds = {each["end_m"]: None for each in joints if each["end_m"] is not None}
        welds |= {each["start_m"]: each["joint"] for each in joints}
        if (own_m := self.dig["weld_m"]) is not None and all(abs(m - own_m) > 0.5 for m in welds):
            welds[own_m] = self.dig["joint"]
        seen_m = sorted(at_m for at_m in welds if low_m <= at_m <= high_m)
        origins_m = sorted(at_m for at_m in welds if low_m - _LONGEST_JOINT_M <= at_m <= high_m)
        from_welds = bool(origins_m) and origins_m[0] <= self.dig["start_m"] + 0.5
        from_welds &= len(seen_m) <= _MOST_RULED_JOINTS + 1
        step_m = _round_step((high_m - low_m) * self.per_m * 45 / (right - left)) / self.per_m
        ticks = _ticks(origins_m if from_welds else None, view_m, step_m * (2 - from_welds))
        return Panel(
            left,
            right,
            (x(self.dig["start_m"]), max(x(self.dig["end_m"]) - x(self.dig["start_m"]), 1)),
            [(x(at_m), welds[at_m] if len(seen_m) < 12 else None) for at_m in seen_m],
            [
                (x(each["start_m"]), x(each["end_m"]), TOP + each["seam_clock_deg"] / 360 * HEIGHT)
                for each in joints
                if each["seam_clock_deg"] is not None and (each["end_m"] or low_m) > low_m
            ],
            boxes,
            _labels(boxes, named, left, right),
            [(x(at_m), f"{round(value_m * self.per_m, 3):,.10g}") for at_m, value_m in ticks],
            from_welds,
        )

    def _around(self, defect: Row) -> Iterator[tuple[float, float]]:
        """The top and the height of its box, which is cut in two where it crosses 12:00."""
        if defect["clock_deg"] is None:
            yield TOP, HEIGHT
            return
        height = min(max((defect["width_mm"] or 0) / self.round_mm * HEIGHT, _LEAST_SIZE), HEIGHT)
        top = (defect["clock_deg"] / 360 * HEIGHT - height / 2) % HEIGHT
        yield TOP + top, min(height, HEIGHT - top)
        if top + height > HEIGHT:
            yield TOP, top + height - HEIGHT


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)


def _ticks(
    welds_m: list[float] | None, view_m: tuple[float, float], step_m: float
) -> Iterator[tuple[float, float]]:
    """Each tick's place, and its distance from the weld before it or on the odometer."""
    low_m, high_m = view_m
    origins_m = welds_m or [0.0]
    for origin_m, next_m in zip(origins_m, [*origins_m[1:], math.inf], strict=True):
        first = math.ceil((low_m - origin_m) / step_m)
        last = math.floor((min(high_m, next_m - step_m / 2) - origin_m) / step_m)
        for count in range(max(first, 0) if welds_m else first, last + 1):
            yield origin_m + count * step_m, count * step_m


def _labels(
    boxes: list[Box], named: Sequence[Row], left: float, right: float
) -> list[tuple[float, float, Box]]:
    """Each label's middle and foot, at the nearest place that no label or named box has taken."""
    by_row = {box.defect["source_row"]: box for box in sorted(boxes, key=lambda box: box.height)}
    own = [by_row[defect["source_row"]] for defect in named]
    taken = [(b.x, b.y, b.x + b.width, b.y + b.height) for b in own if b.height < HEIGHT]
    found = []
    for box in own:
        half = len(str(box.defect["source_row"])) * _DIGIT_WIDTH / 2 + 1
        places = [
            (min(max(box.x + box.width / 2 + across * half, left + half), right - half), y)
            for step in range(5)
            for across in (0, 2.2, -2.2)
            for y in (
                box.y - 3 - step * _LABEL_HEIGHT,
                box.y + box.height + 2 + (step + 1) * _LABEL_HEIGHT,
                box.y + box.height / 2 + step * _LABEL_HEIGHT,
            )
            if TOP + _LABEL_HEIGHT <= y <= TOP + HEIGHT
        ]
        free = (
            (x, y)
            for x, y in places
            if not any(
                x + half > x0 and x - half < x1 and y > y0 and y - _LABEL_HEIGHT < y1
                for x0, y0, x1, y1 in taken
            )
        )
        x, y = next(free, places[0])
        taken.append((x - half, y - _LABEL_HEIGHT, x + half, y))
        found.append((x, y, box))
    return found
