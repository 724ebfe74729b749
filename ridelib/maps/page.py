"""A map as a folium page, and as a notebook's output with its picture behind it."""

import base64
import html
import io
import json
import operator
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import folium
import numpy as np
import shapely
from folium.map import FitBounds
from folium.template import Template
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ridelib._base.checks import warn
from ridelib._base.files import TEMPLATES, atomic, write_text
from ridelib.data.city import City, require_city
from ridelib.data.days import data_name
from ridelib.data.demand import is_synthetic
from ridelib.data.provenance import labelled
from ridelib.data.towns import TOWNS_CREDIT
from ridelib.maps.labels import MOST_LABELS, SIDES, Label, large_circles, place_labels
from ridelib.maps.layers import LEAST_TRIPS, Bounds, Layer, base_layers, frame_of
from ridelib.maps.picture import draw_map, figure_inches
from ridelib.maps.streets import street_layers
from ridelib.maps.trace import TRACE_NOTE, draw_trace, trace_overlay
from ridelib.plot.style import BORDER, LAND, OUTSIDE, PARK, axes, name_data
from ridelib.streets.network import Streets, require_streets

_MOST_SVG_SHAPES = 5_000
OFFLINE = "The interactive map loads Leaflet from the web, and cannot show without it."
_FIT = "max-width:100%;object-fit:contain"
# OpenStreetMap's servers want to be told which site asks, and a page opened from a file has none.
_BASE_MAP = "Base map (needs a served page, as in JupyterLab)"


def as_page_text(value: object) -> str:
    """Text that stays text in HTML, in a script, and in the templates that folium renders twice."""
    escaped = html.escape(str(value))
    return escaped.translate({ord(mark): f"&#{ord(mark)};" for mark in "{}`$\\\n\r"})


class _Legend(folium.MacroElement):
    """The legend, the time slider, and labels that make way for each other at any zoom."""

    _template = Template((TEMPLATES / "legend.html").read_text("utf-8"))

    def __init__(self, page: "Map", stepped: list[str], faded: list[str]) -> None:
        super().__init__()
        self.title, self.stepped, self.faded = as_page_text(page.title), stepped, faded
        self.outside, self.most_labels, self.sides = OUTSIDE, MOST_LABELS, SIDES
        self.labels = [label._replace(text=as_page_text(label.text)) for label in page.labels]
        self.circles = large_circles(page.layers, page.bounds).round(5).tolist()
        self.base_map = page._base_map if not page.city._has_outline else None
        west, south, east, north = page.bounds
        has_own_view = any(isinstance(child, FitBounds) for child in page._added())
        self.frame = None if has_own_view else [[south, west], [north, east]]
        self.steps = [as_page_text(step) for step in page.steps]
        self.keys = [(as_page_text(layer.name), layer.colour) for layer in page.layers]
        self.sizes = {
            as_page_text(text): (18, size) if page.layers[0].dimensions() else (2 * size, 2 * size)
            for text, size in page._sizes.items()
        }
        small = [page.note, page.caption and f"Data: {page.caption}", page._credit]
        self.notes = [as_page_text(text) for text in small if text]


def _geojson(layer: Layer) -> folium.GeoJson:
    shapes = shapely.to_geojson(shapely.transform(layer.shapes, lambda places: places.round(5)))
    keys = [f"f{column}" for column in range(layer.details.shape[1])]
    columns = {
        key: [as_page_text(value) for value in values]
        for key, (_, values) in zip(keys, layer.details.items(), strict=True)
    } | {"size": layer.each(layer.size).round(1).tolist()}
    if layer.step is not None:
        columns["step"] = np.asarray(layer.step).tolist()
    features = [
        {
            "type": "Feature",
            "properties": dict(zip(columns, values, strict=True)),
            "geometry": json.loads(shape),
        }
        for shape, *values in zip(shapes, *columns.values(), strict=True)
    ]
    dimensions = layer.dimensions()
    style = {
        "color": BORDER if dimensions == 2 and layer.colour in (LAND, PARK) else layer.colour,
        "fillColor": layer.colour,
        "fillOpacity": layer.opacity,
        "opacity": 1 if dimensions == 2 else layer.opacity,
        "stroke": dimensions > 0,
        "className": ("point", "line", "area")[dimensions],
    }
    circle = "circle" if layer.in_metres else "circleMarker"
    aliases = [as_page_text(name) for name in layer.details]
    return folium.GeoJson(
        {"type": "FeatureCollection", "features": features},
        name=as_page_text(layer.name),
        point_to_layer=folium.JsCode(f"(f, at) => L.{circle}(at, {{radius: f.properties.size}})"),
        tooltip=folium.GeoJsonTooltip(keys, aliases) if keys and features else None,
        style=folium.JsCode(
            f"f => Object.assign({json.dumps(style)}, {{weight: f.properties.size}})"
        ),
    )


class Map(folium.Map):
    """A `folium.Map` of layers over a city's outline, its streets or its trips' ends.

    It needs no tiles, and its layer control offers OpenStreetMap's.

    Add to it as to any folium map. `title`, `note` and `caption` may be changed. Its picture, in
    `draw`, in `save` and in a cell's output, has ridelib's layers alone. `shows_single_trips` says
    that it follows real riders or their taxis one by one, and so is not for passing on.
    """

    def __init__(
        self,
        default_title: str,
        city: City,
        layers: list[Layer],
        data: Any = None,
        note: str = "",
        *,
        title: str | None = None,
        tiles: str | None = None,
        bounds: Bounds | None = None,
        labels: Sequence[Label] = (),
        steps: Sequence[str] = (),
        streets: Streets | None = None,
        sizes: dict[str, float] | None = None,
        single_trips: bool = False,
    ) -> None:
        require_city(city)
        if isinstance(tiles, str) and "carto" in tiles.lower() and "key=" not in tiles:
            warn(
                "CARTO's tiles need a key, and show a watermark without one. Pass "
                "tiles=folium.TileLayer(address_with_your_key, attr=...), or 'OpenStreetMap'."
            )
        many = sum(len(layer.shapes) for layer in layers if layer.step is None) > _MOST_SVG_SHAPES
        super().__init__(tiles=tiles, control_scale=True, prefer_canvas=many, zoom_snap=0.25)
        self.title, self.city, self.layers, self.note = title or default_title, city, layers, note
        self.caption, self.steps = "" if data is None else data_name(data), steps
        self._is_real = data is None or not is_synthetic(data)
        self.shows_single_trips = single_trips and self._is_real
        self._options: dict[str, Any] = {"tiles": tiles, "bounds": bounds, "labels": labels}
        self.bounds: Bounds = bounds or frame_of(layers) or city.boundary.bounds
        self.labels = [*labels, *place_labels(city, layers, self.bounds)]
        self._sizes, self._trace = (
            sizes or {},
            city._trace if city._trace and streets is None else None,
        )
        self.default_js, self.default_css = list(self.default_js), list(self.default_css)
        self._base, self._links = base_layers(city), (len(self.default_js), len(self.default_css))
        self._streets = streets
        if streets is not None:
            require_streets(streets)
            self._base += street_layers(streets, self.bounds)
            self.caption = labelled({"data": self.caption}, streets)["data"]
        self._base_map = None
        if tiles is None:
            options: dict[str, Any] = {"overlay": True, "show": False, "referrer_policy": "origin"}
            layer = folium.TileLayer("OpenStreetMap", name=_BASE_MAP, opacity=0.6, **options)
            self._base_map = layer.add_to(self).get_name()
        if self._trace is not None:
            trace_overlay(self._trace, self.bounds).add_to(self)
        self._groups = [_geojson(layer).add_to(self).get_name() for layer in self._base + layers]
        west, south, east, north = self.bounds
        self.fit_bounds([[south, west], [north, east]])
        self._built_in, self._last = set(self._children), list[str]()

    def without_rare_places(self) -> "Map":
        """The map to pass on: without the places that fewer than five real trips share."""
        layers = [layer.without_rare_places() for layer in self.layers]
        if not self._is_real or all(map(operator.is_, layers, self.layers)):
            return self
        note = f"{self.note} Places with fewer than {LEAST_TRIPS} trips are left out.".strip()
        options: dict[str, Any] = {**self._options, "streets": self._streets, "sizes": self._sizes}
        page = Map(self.title, self.city, layers, None, note, steps=self.steps, **options)
        page.caption = self.caption
        for name, child in self._children.items():
            if name not in self._built_in:
                page.add_child(child, name)
        return page

    @property
    def _credit(self) -> str:
        parts = [
            "" if self._trace is None else TRACE_NOTE,
            self.city.credit,
            "" if self.city._named_parts else TOWNS_CREDIT,
        ]
        return " ".join(filter(None, parts))

    def _added(self) -> list[Any]:
        """What the user has added, besides tiles."""
        added = (child for name, child in self._children.items() if name not in self._built_in)
        return [child for child in added if not isinstance(child, folium.TileLayer)]

    def render(self, **kwargs: Any) -> Any:
        # ridelib's own layers need only Leaflet of folium's downloads. A user's may need them all.
        links = self.default_js, self.default_css
        if not self._added() and tuple(map(len, links)) == self._links:
            self.default_js, self.default_css = links[0][:1], links[1][:1]
        kinds = [type(child) for child in self._children.values()]
        base, drawn = self._groups[: len(self._base)], self._groups[len(self._base) :]
        layers = zip(drawn, self.layers, strict=True)
        stepped = [name for name, layer in layers if layer.step is not None]
        last: list[Any] = [folium.LayerControl()] if folium.LayerControl not in kinds else []
        last += [_Legend(self, stepped, base)]
        # These must come after every layer, also after one that is added between two showings.
        root: Any = self.get_root()
        for name in self._last:
            for part in (root.header, root.script):
                part._children.pop(name, None)
        self._last = [child.add_to(self).get_name() for child in last]
        try:
            super().render(**kwargs)
        finally:
            for name in self._last:
                del self._children[name]
            self.default_js, self.default_css = links

    def _html(self) -> str:
        return str(self.get_root().render())

    def _frame(self, style: str) -> str:
        """The page as an element of another."""
        page, title = html.escape(self._html()), html.escape(self.title)
        return (
            f'<iframe srcdoc="{page}" title="{title}" style="width:100%;border:0;{style}"></iframe>'
        )

    def _repr_png_(self) -> bytes:
        figure = Figure(figure_inches(self.bounds, self.layers, self._notes()), layout="compressed")
        self.draw(figure.subplots())
        name_data(figure, self.caption)
        picture = io.BytesIO()
        named = {"Title": self.caption}
        figure.savefig(picture, format="png", dpi=130, bbox_inches="tight", metadata=named)
        return picture.getvalue()

    def _repr_html_(self, **_: Any) -> str:
        return self._repr_mimebundle_()["text/html"]

    def _image(self, png: bytes, style: str) -> str:
        address = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        return f'<img src="{address}" alt="{html.escape(self.title)}" style="{style};{_FIT}">'

    def _whole_page(self, png: bytes) -> str:
        """To be saved. It holds the picture too, and its script takes that away."""
        shown = f'<div id="offline"><p>{OFFLINE}</p>{self._image(png, "max-height:88vh")}</div>'
        return self._html().replace("<body>", f"<body>{shown}", 1)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        """The page lies over the picture, which shows where scripts are barred or cannot load."""
        png = self._repr_png_()
        picture, image = base64.b64encode(png).decode(), self._image(png, "height:640px")
        page = self._frame("position:absolute;left:0;top:0;height:100%")
        both = f'<div style="position:relative">{image}{page}</div>'
        return {"text/html": both, "image/png": picture, "text/plain": repr(self)}

    def _ipython_display_(self) -> None:
        from IPython.display import display  # Or IPython would draw once for each of the above.

        display(self._repr_mimebundle_(), raw=True)

    def __repr__(self) -> str:
        return f"Map({self.title!r})"

    @property
    def _step_shown(self) -> int:
        return len(self.steps) // 2  # At the first step, little may have begun.

    def _notes(self) -> list[str]:
        """What stands below the picture."""
        notes = [self.note, self._credit]
        if self._added():
            notes.append("Added layers show on the interactive map alone.")
        if self.steps:
            notes.append(f"The picture shows the step at {self.steps[self._step_shown]}.")
        return notes

    def draw(self, ax: Axes | None = None) -> Axes:
        """Draw the map's picture with matplotlib."""
        notes = self._notes()
        if ax is None:
            ax = axes(None, figure_inches(self.bounds, self.layers, notes))
            name_data(ax.figure, self.caption)
        layers = [layer.at_step(self._step_shown) for layer in self.layers]
        if self._trace is not None:
            draw_trace(ax, self._trace, self.bounds)
        draw_map(ax, self.title, self._base, layers, self.labels, self.bounds, notes, self._sizes)
        return ax

    def save(self, outfile: Any, close_file: bool = True, **kwargs: Any) -> None:
        """Write the page as folium does, or the picture if the name ends in .png.

        A page in a file shows the picture where it cannot load Leaflet from the web.
        """
        if not isinstance(outfile, str | Path):
            super().save(outfile, close_file, **kwargs)
        else:
            self._write(Path(outfile))

    def _write(self, *paths: Path) -> None:
        """To each file the page or the picture, which is drawn once."""
        picture = self._repr_png_()
        for path in paths:
            if path.suffix.lower() == ".png":
                with atomic(path) as draft:
                    draft.write_bytes(picture)
            else:
                write_text(path, self._whole_page(picture))
