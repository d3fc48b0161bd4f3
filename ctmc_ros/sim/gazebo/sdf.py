"""Builds SDF elements from plain Python values."""

from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

Colour = tuple[float, float, float, float]  # red, green, blue and opacity
Shape = Mapping[str, Any]
Placement = tuple[float, float, float, float]  # x, y, z and yaw

_VERSION = "1.7"  # the newest SDF version that Gazebo 11 reads
_ONE_LINERS = ("collision", "visual", "inertial", "ros")  # tags written on one line each


def element(tag: str, content: Any) -> Element:
    """Build an element. A mapping gives children, with `@` for attributes and lists for repeats."""
    result = Element(tag)
    if not isinstance(content, Mapping):
        result.text = _text(content)
        return result
    for key, value in content.items():
        if key.startswith("@"):
            result.set(key[1:], value)
        else:
            result.extend(
                element(key, one) for one in (value if isinstance(value, list) else [value])
            )
    return result


def document(world: Mapping[str, Any]) -> str:
    root = element("sdf", {"@version": _VERSION, "world": world})
    ElementTree.indent(root)
    for short in [part for part in root.iter() if part.tag in _ONE_LINERS]:
        for part in short.iter():
            part.text = None if len(part) else part.text
            part.tail = part.tail if part is short else None
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def box(x: float, y: float, z: float) -> Shape:
    return {"box": {"size": (x, y, z)}}


def cylinder(radius: float, length: float) -> Shape:
    return {"cylinder": {"radius": radius, "length": length}}


def sphere(radius: float) -> Shape:
    return {"sphere": {"radius": radius}}


def pose(placement: Placement, roll: float = 0.0) -> tuple[float, ...]:
    x, y, z, yaw = placement
    return x, y, z, roll, 0, yaw


def collision(name: str, shape: Shape, placement: Placement) -> dict[str, Any]:
    return {"@name": f"{name}_collision", "pose": pose(placement), "geometry": shape}


def visual(name: str, shape: Shape, placement: Placement, colour: Colour) -> dict[str, Any]:
    """Return a visual in a plain colour, as Gazebo 11 and current Gazebo share no materials."""
    solid = (*colour[:3], 1)
    material = {"ambient": solid, "diffuse": solid}
    drawn = {
        "@name": f"{name}_visual",
        "pose": pose(placement),
        "geometry": shape,
        "material": material,
    }
    return drawn if colour[3] == 1 else {**drawn, "transparency": 1 - colour[3]}


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    # Adding 0.0 turns -0.0 into 0.0.
    return f"{round(value, 6) + 0.0:.12g}" if isinstance(value, float) else str(value)
