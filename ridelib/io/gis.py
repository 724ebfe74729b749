"""Shapes from GIS files and GeoDataFrames, in degrees.

GDAL follows addresses and links to other files in many formats. So it only ever gets a private copy
of a file whose first bytes show one of the formats that cannot have any.
"""

import json
import re
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem, existing, naming
from ridelib.data.features import Features, features_of, in_degrees, is_geodata, label_of
from ridelib.data.projection import checked_crs
from ridelib.io.decoding import as_utf8, checked_encoding, encoding_of
from ridelib.io.sources import PARQUET, Source, chosen_layer, files_in, members_of
from ridelib.io.table import parquet_file

_SIGNATURES = {b"\0\0\x27\x0a": "shp", b"SQLite format 3\0": "gpkg", b"fgb\x03": "fgb"}
_SUFFIXES = (".shp", ".gpkg", ".fgb", ".geojson", ".json", ".parquet")
_BESIDE_A_SHAPEFILE = (".shx", ".dbf", ".prj", ".cpg")


def format_of(start: bytes) -> str | None:
    if found := next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None):
        return found
    plain = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    is_geojson = plain.startswith(b"{") and re.search(
        rb'"(Feature\w*|features|coordinates)"', plain
    )
    return "geojson" if is_geojson else None


def _copy_geojson(source: Source, copy: Path, encoding: str | None, notes: list[str]) -> Any:
    """Copy the features alone, and return their system. A "crs" may be a link, for GDAL to open."""
    text = b"".join(as_utf8([source.content()], encoding, notes))
    try:
        content = json.loads(text, object_hook=_with_named_crs_alone)
        system = checked_crs(content.pop("crs", None))
        if content["type"] != "FeatureCollection":
            one = content if content["type"] == "Feature" else {"geometry": content}
            content = {"features": [one]}
        features = [
            {"type": "Feature"}
            | {k: feature[k] for k in ("id", "properties", "geometry") if k in feature}
            for feature in (feature or {} for feature in content["features"])
        ]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise FileProblem(f"is cut off, or is not GeoJSON ({quoted(str(error), 99)}).") from None
    plain = json.dumps({"type": "FeatureCollection", "features": features})
    copy.write_text(re.sub(r'"crs": "', '"crs name": "', plain))
    return system


def _with_named_crs_alone(item: dict[str, Any]) -> dict[str, Any]:
    for key in [key for key in item if key.lower() == "crs"]:
        if isinstance(declared := item.pop(key), dict):
            facts = declared.get("properties") or {}
            if not (name := facts.get("name") or facts.get("code")):
                raise ValueError("its crs points at another file")
            item["crs"] = name
    return item


def _copy_beside(source: Source, folder: Path) -> None:
    main = Path(source.member or source.path)
    if source.member:
        near = {Path(name): Source(source.path, name) for name in members_of(source.path) or ()}
    else:
        near = {path: Source(path) for path in main.parent.iterdir()}
    for path, part in near.items():
        if path.with_suffix("") == main.with_suffix("") and (
            path.suffix.lower() in _BESIDE_A_SHAPEFILE
        ):
            part.copy_to(folder / f"copy{path.suffix.lower()}")
    if not (folder / "copy.shx").exists():
        raise FileProblem("lacks its .shx file. A shapefile needs .shx, .dbf and .prj beside it.")


def _read_shapefile(copy: Path, encoding: str | None, notes: list[str]) -> Any:
    import pyogrio

    table, named = copy.with_suffix(".dbf"), None
    if table.exists() and not copy.with_suffix(".cpg").exists():
        content = table.read_bytes()
        rows = content[int.from_bytes(content[8:10], "little") :]  # Its header is not text.
        named = encoding_of(rows.translate(None, b"\0\x1a"), encoding, notes)
    return pyogrio.read_dataframe(copy, on_invalid="fix", encoding=named)


def _shape_column(schema: pa.Schema) -> str | None:
    """That of WKB in a Parquet file which does not say so, as DuckDB may write it."""
    binary = (column.name for column in schema if "binary" in str(column.type))
    return next((name for name in binary if re.search("geom|wkb|shape", name.lower())), None)


def _read_parquet(copy: Path) -> Any:
    import geopandas  # Slow to import.

    schema = pq.read_schema(copy)
    if b"geo" in (schema.metadata or {}) or (name := _shape_column(schema)) is None:
        return geopandas.read_parquet(copy)
    table = pd.read_parquet(copy)
    shapes = shapely.from_wkb(table.pop(name), on_invalid="ignore")
    return geopandas.GeoDataFrame(table, geometry=shapes)


def _read_layer(address: Any, layer: str | None, wanted: str) -> Any:
    """The layer that is asked for, or the only one with the `wanted` kind of shape."""
    import pyogrio

    kinds = {name: shapes for name, shapes in pyogrio.list_layers(address) if shapes}
    fitting = [name for name, shapes in kinds.items() if wanted in shapes]
    layer = chosen_layer(fitting if fitting and layer is None else list(kinds), layer)
    frame = pyogrio.read_dataframe(address, layer=layer, on_invalid="fix")
    # pyogrio turns times with several offsets into UTC, so those are taken as they are written.
    if zoned := list(frame.select_dtypes("datetimetz")):
        options = {"columns": zoned, "read_geometry": False, "datetime_as_string": True}
        about, *_, texts = pyogrio.raw.read(address, layer=layer, **options)
        frame = frame.assign(**dict(zip(about["fields"], texts, strict=True)))
    return frame


def _read_file(
    source: Source, layer: str | None, encoding: str | None, notes: list[str], wanted: str
) -> Any:
    import pyogrio  # Slow to import.

    start = source.start()
    kind = "parquet" if start.startswith(PARQUET) else format_of(start)
    if kind is None and not start.lstrip().startswith(b"{"):
        raise FileProblem(
            "is not a shapefile, GeoPackage, GeoJSON, GeoParquet or FlatGeobuf. Save it as one of "
            "these. Formats that can point at other files, such as VRT and KML, are not opened."
        )
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL's are about odd features, which get a note later.
        copy = Path(folder) / f"copy.{kind or 'geojson'}"
        try:
            if kind in ("geojson", None):
                system = _copy_geojson(source, copy, encoding, notes)
                frame = pyogrio.read_dataframe(
                    f"GeoJSON:{copy}", on_invalid="fix", DATE_AS_STRING="YES"
                )
                return frame.set_crs(system, allow_override=True)
            source.copy_to(copy)
            if kind == "parquet":
                return _read_parquet(copy)
            if kind == "shp":
                _copy_beside(source, Path(folder))
                return _read_shapefile(copy, encoding, notes)
            # Without the quotes, GDAL would split the address at the colon of a Windows drive.
            address = f'GPKG:"{copy.as_posix()}"' if kind == "gpkg" else copy
            return _read_layer(address, layer, wanted)
        except FileProblem:
            raise
        except (RuntimeError, ValueError, OSError, shapely.errors.ShapelyError) as error:
            cause = quoted(str(error).replace(str(copy), source.path.name), 160)
            raise FileProblem(f"is damaged, or holds no shapes ({cause}).") from None


def _gis_files_in(source: Source) -> dict[Path, Source]:
    inside = {} if source.member else files_in(source.path)
    return {at: file for at, file in inside.items() if at.suffix.lower() in _SUFFIXES}


def holds_shapes(source: Source) -> bool:
    """Whether it is a GIS file, or a folder or an archive with any."""
    if (inside := _gis_files_in(source)) or source.path.is_dir():
        return bool(inside)
    if not (start := source.start()).startswith(PARQUET):
        return bool(format_of(start))
    with parquet_file(source) as file:
        schema = file.schema_arrow
    return b"geo" in (schema.metadata or {}) or _shape_column(schema) is not None


def _may_hold_lines(at: Path, file: Source) -> bool:
    start = file.start()
    if format_of(start) == "shp":
        return start[32:33] in (b"\x03", b"\x0d", b"\x17")  # Its type: plain, with Z, or with M.
    is_other = format_of(start) == "geojson" and re.search(rb'(Point|Polygon)"', start)
    return b"LineString" in start or not (is_other or at.stem == "nodes")


def features_in(
    source: Source, layer: str | None, crs: Any, encoding: str | None, wanted: str = ""
) -> Features:
    notes: list[str] = []
    name = source.path.stem
    if inside := _gis_files_in(source):
        if wanted == "Line" and layer is None:
            inside = {
                at: file for at, file in inside.items() if _may_hold_lines(at, file)
            } or inside
        stems, members = [at.stem for at in inside], list(inside.values())
        if len(members) > 1:
            name = chosen_layer(stems, layer)
            members, layer = [members[stems.index(name)]], None
        source = members[0]
    elif source.path.is_dir():
        raise FileProblem("is a folder with no GIS file in it.")
    return in_degrees(
        _read_file(source, layer, encoding, notes, wanted), str(layer or name), crs, notes
    )


def read_features(
    source: Any,
    layer: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    wanted: str = "",
) -> Features:
    """The features of a GIS file, a GeoDataFrame or a GeoSeries.

    Of several layers it takes the only one whose kind of shape has `wanted` in its name.
    """
    checked_crs(crs)
    if is_geodata(source):
        return features_of(source, crs)
    with naming(label_of(source)):
        path, layer_in_path = existing(source)
        return features_in(
            Source(path), layer or layer_in_path, crs, checked_encoding(encoding), wanted
        )


def tell(source: Any, notes: list[str]) -> None:
    for note in notes:
        print(f"{label_of(source)}: {note}", file=sys.stderr)
