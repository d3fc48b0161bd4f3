"""Nav2 maps made from arrays of occupied cells."""

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter


def saved_map(folder, occupied, resolution=0.05, origin=(-1, -1, 0), unknown=None):
    """Row 0 is the bottom. Gives the YAML file's name."""
    greys = np.where(occupied, 0, 254 if unknown is None else np.where(unknown, 205, 254))
    Image.fromarray(greys.astype(np.uint8)[::-1]).save(folder / "map.png")
    (folder / "map.yaml").write_text(
        f"image: map.png\nresolution: {resolution}\norigin: {list(origin)}\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return str(folder / "map.yaml")


def blots(seed, cells=200, size=5.0):
    """Irregular obstacles and specks, with free ground in the first fifth of rows and columns."""
    rng = np.random.default_rng(seed)
    height = gaussian_filter(rng.normal(size=(cells, cells)), size)
    occupied = (height > np.quantile(height, 0.85)) | (rng.random(height.shape) < 0.0005)
    occupied[: cells // 5, : cells // 5] = False
    return occupied
