"""HTML built as a tree, so that no text can turn into markup."""

from xml.etree.ElementTree import Element, tostring

Content = Element | str


def tag(name: str, *children: Content, **attributes: str) -> Element:
    """`name` may carry a class, as in "td.number". `data_time` gives the attribute data-time."""
    name, _, css_class = name.partition(".")
    element = Element(name, {key.replace("_", "-"): value for key, value in attributes.items()})
    if css_class:
        element.set("class", css_class)
    for child in children:
        if not isinstance(child, str):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + child
        else:
            element.text = (element.text or "") + child
    return element


def table(titles: list[str], rows: list[list[Content]], numbers: tuple[int, ...]) -> Element:
    """A table in which the columns with the indices `numbers` are aligned right."""

    def row(kind: str, cells: list[Content]) -> Element:
        names = [f"{kind}.number" if n in numbers else kind for n in range(len(cells))]
        return tag("tr", *map(tag, names, cells))

    head, body = tag("thead", row("th", [*titles])), tag("tbody", *(row("td", r) for r in rows))
    return tag("div.scroll", tag("table", head, body))


def bar(parts: dict[str, float], whole: float) -> Element:
    """A stacked bar. `parts` has the size of each part by its CSS class."""
    shares = {kind: 100 * part / whole for kind, part in parts.items() if part > 0 and whole > 0}
    return tag("div.bar", *(tag(f"i.{k}", style=f"width:{s:.2f}%") for k, s in shares.items()))


def as_html(*elements: Element) -> str:
    return "\n".join(tostring(element, encoding="unicode", method="html") for element in elements)
