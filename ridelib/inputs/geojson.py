"""Reading shapes from GeoJSON files."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

Feature = tuple[shapely.Geometry, dict[str, Any]]


def read_features(path: Path) -> list[Feature]:
    """Each feature's shape, and its properties with their names in lower case."""
    try:
        content = json.loads(path.read_bytes())
        kind = content["type"]
        listed = content["features"] if kind == "FeatureCollection" else [content]
        features = [
            (
                shape(item["geometry"] if item["type"] == "Feature" else item),
                {key.lower(): value for key, value in (item.get("properties") or {}).items()},
            )
            for item in listed
        ]
    except (ValueError, KeyError, TypeError, AttributeError, ShapelyError) as error:
        raise ValueError(
            f"{path}: not GeoJSON with a geometry in every feature ({error!r})"
        ) from None
    if not features:
        raise ValueError(f"{path}: holds no features")
    west, south, east, north = np.abs(shapely.total_bounds([item for item, _ in features]))
    if not (max(west, east) <= 180 and max(south, north) <= 90):
        raise ValueError(
            f"{path}: its coordinates are projected or swapped. GeoJSON needs longitude, then "
            "latitude, in degrees (EPSG:4326)."
        )
    return features


def read_polygons(path: Path) -> list[Feature]:
    """As `read_features`, for a file of polygons. Rings that cross themselves are mended."""
    features = read_features(path)
    for position, (geometry, _) in enumerate(features, 1):
        if shapely.get_dimensions(geometry) != 2:
            raise ValueError(f"{path}: feature {position} is a {geometry.geom_type}, not a polygon")
    return [(mended(geometry), properties) for geometry, properties in features]


def mended(polygon: shapely.Geometry) -> shapely.Geometry:
    return shapely.make_valid(polygon, method="structure", keep_collapsed=False)
