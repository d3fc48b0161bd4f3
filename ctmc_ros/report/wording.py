"""Times and names as the pictures and the page show them."""


def clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes}:{rest:02d}"


def shorten(text: str, most: int = 18) -> str:
    """Cut out the middle of a long text, since ids tend to differ at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - (most + 1) // 2 :]}"
