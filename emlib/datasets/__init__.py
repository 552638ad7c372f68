"""The book's data sets. Nothing here needs the network, except fetching the originals."""

from emlib.datasets.shipped import (
    airquality,
    ethanol,
    faithful,
    height_weight,
    image,
    mnist,
    path,
    twenty_points,
    yeast,
)

__all__ = [
    "airquality",
    "ethanol",
    "faithful",
    "height_weight",
    "image",
    "mnist",
    "path",
    "twenty_points",
    "yeast",
]
