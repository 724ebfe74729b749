"""A map as layers of shapes. It is drawn twice: as a folium page, and as a picture."""

import html
import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import folium
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely
from folium.template import Template
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from shapely.plotting import patch_from_polygon

from ridelib.figures.style import LAND, PARK, SHORE, WATER, axes, literal, save_figure
from ridelib.files import PathLike, write_text
from ridelib.inputs.city import City

Bounds = tuple[float, float, float, float]
_MOST_SVG_SHAPES = 5_000


@dataclass
class Layer:
    """Shapely points, lines or polygons of one colour, with one row of `details` for each."""

    name: str
    shapes: Any
    colour: str
    details: pd.DataFrame
    size: Any = 3.0  # A point's radius or a line's width, in pixels.
    opacity: float = 0.8
    step: Any = None  # For a map with a slider: the step at which each shape shows.

    def sizes(self) -> Any:
        return np.broadcast_to(np.asarray(self.size, float), len(self.shapes))

    def dimensions(self) -> int:
        return int(shapely.get_dimensions(self.shapes[0])) if len(self.shapes) else 0


def as_page_text(value: object) -> str:
    """Text that stays text in HTML, in a script, and in the templates that folium renders twice."""
    escaped = html.escape(str(value))
    return escaped.translate({ord(mark): f"&#{ord(mark)};" for mark in "{}`$\\\n\r"})


class _Legend(folium.MacroElement):
    _template = Template(
        """
        {% macro header(this, kwargs) %}
        <meta charset="utf-8"><link rel="icon" href="data:,"><title>{{ this.title }}</title>
        <style>
            html, body { margin: 0; }
            .leaflet-container.folium-map { background: {{ this.water }}; font: 11px sans-serif; }
            .legend { background: #fffe; padding: 6px 10px; border-radius: 4px; max-width: 230px; }
            .legend i { display: inline-block; width: 10px; height: 10px; margin-right: 6px; }
            .legend input { width: 100%; }
            .leaflet-tooltip th { text-align: left; padding-right: 8px; }
        </style>
        {% endmacro %}
        {% macro script(this, kwargs) %}
        {
            const legend = L.control({position: "bottomright"});
            const box = L.DomUtil.create("div", "legend");
            box.innerHTML = {{ this.content|tojson }};
            L.DomEvent.disableClickPropagation(box);
            legend.onAdd = () => box;
            legend.addTo({{ this._parent.get_name() }});
            {% if this.steps %}
            const steps = {{ this.steps|tojson }};
            const groups = [{{ this.stepped|join(", ") }}].map(group => [group, group.getLayers()]);
            const slider = box.querySelector("input"), button = box.querySelector("button");
            const show = () => {
                box.querySelector("output").innerHTML = steps[slider.value];
                for (const [group, shapes] of groups) {
                    group.clearLayers();
                    shapes.filter(shape => shape.feature.properties.step == slider.value)
                        .forEach(shape => group.addLayer(shape));
                }
            };
            let timer = null;
            slider.oninput = show;
            button.onclick = () => {
                timer = timer ? clearInterval(timer) : setInterval(() => {
                    slider.value = (Number(slider.value) + 1) % steps.length;
                    show();
                }, 400);
                button.textContent = timer ? "Pause" : "Play";
            };
            show();
            {% endif %}
        }
        {% endmacro %}
        """
    )

    def __init__(self, page: "Map", stepped: list[str]) -> None:
        super().__init__()
        self.title, self.water, self.stepped = as_page_text(page.title), WATER, stepped
        self.steps = [as_page_text(step) for step in page.steps]
        keys = [
            f'<i style="background:{layer.colour}"></i>{as_page_text(layer.name)}'
            for layer in page.layers
        ]
        if page.steps:
            keys.append(
                f'<input type="range" aria-label="Time" value="0" max="{len(page.steps) - 1}">'
                "<button>Play</button> <output></output>"
            )
        small = [page.note, page.caption and f"Data: {page.caption}", page.city.credit]
        notes = [f"<small>{as_page_text(text)}</small>" for text in small if text]
        body = "<br>".join(keys + notes)
        self.content = f"<details open><summary><b>{self.title}</b></summary>{body}</details>"


def _geojson(layer: Layer) -> folium.GeoJson:
    shapes = shapely.to_geojson(shapely.transform(layer.shapes, lambda places: places.round(5)))
    keys = [f"f{column}" for column in range(layer.details.shape[1])]
    columns = {
        key: [as_page_text(value) for value in values]
        for key, (_, values) in zip(keys, layer.details.items(), strict=True)
    } | {"size": layer.sizes().round(1).tolist()}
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
        "color": SHORE if dimensions == 2 and layer.colour in (LAND, PARK) else layer.colour,
        "fillColor": layer.colour,
        "fillOpacity": layer.opacity,
        "opacity": 1 if dimensions == 2 else layer.opacity,
        "stroke": dimensions > 0,
        "className": ("point", "line", "area")[dimensions],
    }
    size = "radius" if dimensions == 0 else "weight"
    aliases = [as_page_text(name) for name in layer.details]
    return folium.GeoJson(
        {"type": "FeatureCollection", "features": features},
        name=as_page_text(layer.name),
        marker=folium.CircleMarker(fill=True) if dimensions == 0 and features else None,
        tooltip=folium.GeoJsonTooltip(keys, aliases) if keys and features else None,
        style=folium.JsCode(
            f"f => Object.assign({json.dumps(style)}, {{{size}: f.properties.size}})"
        ),
    )


@dataclass
class Map:
    """Layers over a city's outline. It needs no tiles; `tiles` names a provider to add some."""

    title: str
    city: City
    layers: list[Layer]
    bounds: Bounds | None = None
    note: str = ""
    caption: str = ""
    tiles: str | None = None
    steps: list[str] = field(default_factory=list)

    def _base(self) -> list[Layer]:
        city, faint = self.city, 0.15 if self.tiles else 1.0
        areas = dict(city.areas)
        if not (rest := city.boundary - shapely.union_all(list(areas.values()))).is_empty:
            areas = {city.name: rest} | areas
        names = pd.DataFrame({"Area": list(areas)})
        layers = [Layer("Outlines", list(areas.values()), LAND, names, 0.7, faint)]
        if not city.excluded.is_empty:
            layers.append(Layer("Excluded land", [city.excluded], PARK, pd.DataFrame(), 0, faint))
        return layers

    def page(self) -> folium.Map:
        many = sum(len(layer.shapes) for layer in self.layers if layer.step is None)
        page = folium.Map(
            tiles=self.tiles,
            control_scale=True,
            prefer_canvas=many > _MOST_SVG_SHAPES,
            zoom_snap=0.25,
        )
        # Leaflet is all that these pages need of folium's dozen downloads.
        page.default_js, page.default_css = page.default_js[:1], page.default_css[:1]
        stepped = []
        for layer in self._base() + self.layers:
            group = _geojson(layer).add_to(page)
            stepped += [group.get_name()] * (layer.step is not None)
        west, south, east, north = self.bounds or self.city.boundary.bounds
        page.fit_bounds([[south, west], [north, east]])
        folium.LayerControl().add_to(page)
        page.add_child(_Legend(self, stepped))
        return page

    def html(self) -> str:
        return str(self.page().get_root().render())

    def frame(self, height_px: int = 560) -> str:
        """The page as an element of another."""
        return (
            f'<div><iframe srcdoc="{html.escape(self.html())}" title="{html.escape(self.title)}" '
            f'style="width:100%;height:{height_px}px;border:0"></iframe></div>'
        )

    def _repr_html_(self) -> str:
        return f"{self.frame()}<small>No map? It needs the web, and a trusted notebook.</small>"

    def __repr__(self) -> str:
        return f"Map({self.title!r})"

    def draw(self, ax: Axes | None = None) -> Axes:
        west, south, east, north = self.bounds or self.city.boundary.bounds
        stretch = 1 / math.cos(math.radians((south + north) / 2))
        shape = min(max((north - south) * stretch / (east - west), 0.5), 1.2)
        ax = axes(ax, (7, 6 * shape + 1.6))
        for order, layer in enumerate(self._base() + self.layers):
            _draw_layer(ax, layer, order)
        keys = [
            Line2D([], [], color=layer.colour, label=literal(layer.name))
            if layer.dimensions()
            else Line2D([], [], color=layer.colour, label=literal(layer.name), marker="o", ls="")
            for layer in self.layers
        ]
        ax.legend(handles=keys, loc="upper left", fontsize=8, framealpha=0.95).set_zorder(99)
        ax.set(xlim=(west, east), ylim=(south, north), aspect=stretch, facecolor=WATER)
        ax.set_title(literal(self.title), fontsize=11)
        ax.set_xlabel(
            "\n".join(filter(None, ["Longitude (°)", self.note, self.city.credit])), size=8
        )
        ax.set_ylabel("Latitude (°)", size=8)
        ax.tick_params(labelsize=7)
        ax.ticklabel_format(useOffset=False)
        ax.grid(False)
        return ax

    def save(self, path: PathLike) -> None:
        """Write the page, and its picture beside it."""
        write_text(Path(path).with_suffix(".html"), self.html())
        figure: Any = self.draw().figure
        save_figure(figure, self.caption, Path(path).with_suffix(".png"))
        plt.close(figure)


def _draw_layer(ax: Axes, layer: Layer, order: int) -> None:
    common: dict[str, Any] = {"alpha": layer.opacity, "zorder": order}
    if layer.dimensions() == 0:
        lon, lat = shapely.get_coordinates(layer.shapes).T
        ax.scatter(lon, lat, (1.2 * layer.sizes()) ** 2, layer.colour, lw=0, **common)
    elif layer.dimensions() == 1:
        lines = [shapely.get_coordinates(line) for line in layer.shapes]
        widths = 0.6 * layer.sizes()
        ax.add_collection(LineCollection(lines, colors=layer.colour, linewidths=widths, **common))
    else:
        edge = SHORE if layer.colour in (LAND, PARK) else layer.colour
        for polygon, width in zip(layer.shapes, 0.6 * layer.sizes(), strict=True):
            oriented = shapely.orient_polygons(polygon)
            ax.add_patch(patch_from_polygon(oriented, fc=layer.colour, ec=edge, lw=width, **common))
